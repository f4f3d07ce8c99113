"""The questions that `farm query` answers by name."""

from typing import NamedTuple

PSNR_CEILING = 60  # dB. Black frames come out at 100, and would lift every mean


class Question(NamedTuple):
    about: str
    sql: str


QUESTIONS = {
    "tables": Question(
        "the tables and their columns",
        """
        SELECT table_name AS "table", column_name AS "column", lower(data_type) AS type
        FROM information_schema.columns ORDER BY table_name, ordinal_position
        """,
    ),
    "worst": Question(
        "the 20 files with the worst second, and where it is",
        f"""
        WITH seconds AS (
            SELECT source, floor(time) AS time, avg(least(psnr_y, {PSNR_CEILING})) AS psnr_y, count(*) AS frames
            FROM quality ANTI JOIN (FROM rungs WHERE place > 0) USING (source, rung) GROUP BY ALL
        )
        SELECT source, first(time ORDER BY psnr_y, time) AS time, round(min(psnr_y), 2) AS worst_psnr_y,
            round(sum(psnr_y * frames) / sum(frames), 2) AS mean_psnr_y
        FROM seconds GROUP BY source ORDER BY worst_psnr_y, source LIMIT 20
        """,
    ),
    "failed": Question(
        "the files that failed, and why", "SELECT source, error FROM files WHERE status = 'failed' ORDER BY source"
    ),
    "findings": Question(
        "what was changed, damaged or left out, the worst first",
        """
        SELECT * FROM (
            SELECT severity, source, code, round(start, 2) AS start, round("end", 2) AS "end", message FROM findings
            UNION ALL
            SELECT coalesce(severity, 'warning'), source, NULL, NULL, NULL, unnest(warnings) FROM files
            WHERE source NOT IN (SELECT source FROM findings)
        ) ORDER BY list_position(['error', 'warning', 'info'], severity), source, start, message
        """,
    ),
    "warnings": Question(
        "what was damaged or left out", "SELECT source, unnest(warnings) AS warning FROM files ORDER BY ALL"
    ),
    "black": Question(
        "black stretches of a second or more, longest first",
        """
        WITH pictures AS (
            SELECT source, time, mean_luma < 12 AS black, lag(black) OVER (PARTITION BY source ORDER BY frame) AS was
            FROM index
        ), changes AS (
            SELECT source, time, black, lead(time) OVER (PARTITION BY source ORDER BY time) AS next
            FROM pictures WHERE black IS DISTINCT FROM was
        )
        SELECT source, time AS start, coalesce(next, duration) AS "end", round("end" - time, 3) AS seconds
        FROM changes JOIN files USING (source) WHERE black AND seconds >= 1 ORDER BY seconds DESC, source, start
        """,
    ),
    "captions": Question(
        "each file's tracks of captions and subtitles",
        """
        SELECT source, track, language, count(*) AS cues, min(start) AS start, max("end") AS "end"
        FROM captions GROUP BY ALL ORDER BY ALL
        """,
    ),
    "events": Question(
        "the bars, black, freezes and silences that --qc found, longest first",
        """
        SELECT source, kind, start, "end", round("end" - start, 3) AS seconds
        FROM events ORDER BY seconds DESC, source, start, kind
        """,
    ),
    "qc": Question(
        "each file's seconds of bars, black, freeze and silence, most first",
        """
        WITH lengths AS (SELECT source, kind, "end" - start AS seconds FROM events)
        SELECT source, round(duration, 1) AS duration,
            round(sum(if(kind = 'bars', seconds, 0)), 1) AS bars,
            round(sum(if(kind = 'black', seconds, 0)), 1) AS black,
            round(sum(if(kind = 'freeze', seconds, 0)), 1) AS "freeze",
            round(sum(if(kind = 'silence', seconds, 0)), 1) AS silence
        FROM lengths JOIN files USING (source) GROUP BY source, duration ORDER BY sum(seconds) DESC, source
        """,
    ),
    "trim": Question(
        "where the picture starts and ends, in files that --qc found to open or close on bars or black",
        """
        WITH blanks AS (
            SELECT source, start, "end",
                coalesce(start - lag("end") OVER w > 0.5, start > 0.5) AS follows_picture,
                coalesce(lead(start) OVER w - "end" > 0.5, duration - "end" > 0.5) AS precedes_picture
            FROM events JOIN files USING (source) WHERE kind IN ('bars', 'black')
            WINDOW w AS (PARTITION BY source ORDER BY start)
        ), ends AS (
            SELECT source,
                if(first(follows_picture ORDER BY start), 0, min("end") FILTER (precedes_picture)) AS start,
                if(last(precedes_picture ORDER BY start), -1, max(start) FILTER (follows_picture)) AS stop
            FROM blanks GROUP BY source
        )
        SELECT source, start, if(stop = -1, duration, stop) AS "end", duration
        FROM ends JOIN files USING (source) WHERE (start, stop) IS DISTINCT FROM (0, -1) ORDER BY source
        """,
    ),
    "ladders": Question(
        "each file's rungs, with their rates and quality",
        """
        SELECT source, rung, width, height, target_bitrate, bitrate, bandwidth, round(psnr_y, 2) AS psnr_y
        FROM rungs ORDER BY source, place
        """,
    ),
    "saved": Question(
        "the space saved, by source codec and in all",
        """
        SELECT coalesce(source_codec, 'all') AS codec, count(*) AS files, sum(bytes_in)::BIGINT AS bytes_in,
            sum(bytes_out)::BIGINT AS bytes_out, sum(bytes_in - bytes_out)::BIGINT AS bytes_saved,
            round(100 * bytes_saved / sum(bytes_in), 1) AS percent_saved
        FROM files WHERE status = 'done' AND bytes_out IS NOT NULL
        GROUP BY ROLLUP (source_codec) HAVING files > 0 ORDER BY grouping(source_codec), bytes_saved DESC
        """,
    ),
}
