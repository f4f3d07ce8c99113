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
            FROM quality GROUP BY ALL
        )
        SELECT source, first(time ORDER BY psnr_y, time) AS time, round(min(psnr_y), 2) AS worst_psnr_y,
            round(sum(psnr_y * frames) / sum(frames), 2) AS mean_psnr_y
        FROM seconds GROUP BY source ORDER BY worst_psnr_y, source LIMIT 20
        """,
    ),
    "failed": Question(
        "the files that failed, and why", "SELECT source, error FROM files WHERE status = 'failed' ORDER BY source"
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
