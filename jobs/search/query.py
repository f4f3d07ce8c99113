"""SQL over the manifests. DuckDB sees them as Arrow data, and can reach nothing else."""

import json
import re
from collections.abc import Iterator
from typing import Any

import duckdb
import pyarrow as pa

from jobs.errors import UsageError
from jobs.results import manifests
from jobs.search.questions import QUESTIONS
from jobs.search.reader import Reader

_BATCH_ROWS = 1 << 14
_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "allow_persistent_secrets": False,
    "python_enable_replacements": False,
    "temp_directory": "",
}


def run(reader: Reader, text: str) -> Iterator[pa.RecordBatch]:
    """The answer to SQL or to a ready question's name: one batch at least, which may be empty."""
    sql = QUESTIONS[text].sql if text in QUESTIONS else text
    try:
        sql.encode()
    except UnicodeEncodeError:
        raise UsageError("the query is not valid UTF-8") from None
    try:
        with duckdb.connect(config=_SEALED) as connection:
            is_pivot = _check(connection, sql)
            for manifest, thumbnails in (_named(sql) if is_pivot else _needs(connection, sql)).items():
                connection.execute(f'DROP TABLE "{manifest}"')
                connection.register(manifest, reader.dataset(manifest, thumbnails))
            connection.execute("RESET disabled_optimizers; SET lock_configuration = true")
            batches = connection.sql(sql).to_arrow_reader(_BATCH_ROWS)
            yield pa.RecordBatch.from_pylist([], batches.schema)
            yield from batches
    except duckdb.ParserException as error:
        hint = "" if " " in text.strip() else f"; the ready questions are {', '.join(QUESTIONS)}"
        raise UsageError(_cause(error) + hint) from None
    except (duckdb.Error, pa.ArrowException) as error:
        raise UsageError(_cause(error)) from None


def _check(connection: Any, sql: str) -> bool:
    """Whether it has a PIVOT that must look up its columns. Leaves an empty table for each manifest."""
    kinds = [statement.type for statement in connection.extract_statements(sql)]
    is_pivot = kinds == [duckdb.StatementType.MULTI] and _is_subquery(connection, sql)
    if kinds != [duckdb.StatementType.SELECT] and not is_pivot:
        raise UsageError("a query only reads: give one SELECT, PIVOT, DESCRIBE, SHOW or SUMMARIZE statement")
    for manifest in manifests.NAMES:
        connection.from_arrow(pa.Table.from_batches([], manifests.schema(manifest))).create(manifest)
    return is_pivot


def _is_subquery(connection: Any, sql: str) -> bool:
    """Such a PIVOT hides the kind of the statement around it, but only a query can stand in brackets."""
    ends = [at for at, _ in duckdb.tokenize(sql) if sql.encode()[at : at + 1] == b";"]
    text = sql.encode()[: min(ends, default=None)].decode()
    try:
        return bool(connection.extract_statements(f"FROM (\n{text}\n)"))
    except duckdb.ParserException:
        return False


def _named(sql: str) -> dict[str, bool]:
    """As `_needs`, by the words alone, since a PIVOT has no plan until it has run."""
    words = set(re.findall(r"\w+", sql.lower()))
    return {manifest: True for manifest in manifests.NAMES if manifest in words}


def _needs(connection: Any, sql: str) -> dict[str, bool]:
    """The manifests that the query scans, and whether it looks at their thumbnails, by its plan over empty tables."""
    connection.execute("SET disabled_optimizers = 'statistics_propagation'")  # which would drop scans of no rows
    needs: dict[str, bool] = {}
    nodes = json.loads(connection.execute(f"EXPLAIN (FORMAT JSON) {sql}").fetchall()[0][1])
    for node in nodes:
        nodes += node["children"]
        scan = node.get("extra_info", {})
        if (manifest := scan.get("Table", "").rpartition(".")[2].strip('"')) in manifests.NAMES:
            needs[manifest] = needs.get(manifest, False) or "thumbnail" in str(scan)
    return needs


def _cause(error: Exception) -> str:
    """Without the echo of the statement."""
    return " ".join(str(error).partition("\nLINE ")[0].split())
