// Slips that would lose or double rows without a word.
import assert from "node:assert/strict";
import { test } from "node:test";
import { respond, result } from "../support/project.ts";

const sql = (query, more) => ({ sql: { connection: "sqlite3://t.db", query, ...more } });
const TABLE = sql("CREATE TABLE IF NOT EXISTS t (n TEXT NOT NULL)");

test("a retry does not repeat the committed rows of a batch", async (t) => {
  const batch = sql("INSERT INTO t VALUES (?)", { paramsBatch: [["a"], ["b"], [null]] });
  const onError = JSON.parse('{"action": "retry", "then": "continue", "fallback": "{{ error.message }}"}');
  const [rows, message] = await result(t, [
    { actionId: "write", before: TABLE, ...batch, onError },
    respond(["{{ map(get('_output'), .n) }}", "{{ output('write') }}"], {
      requires: "write",
      ...sql("SELECT n FROM t"),
    }),
  ]);
  assert.deepEqual(rows, ["a", "b"]);
  assert.match(message, /That was statement 3 of 3/);
});

test("a delete returns more rows than a query would", async (t) => {
  const fill = sql(
    "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c LIMIT 1500) INSERT INTO t SELECT n FROM c",
  );
  const rows = await result(t, {
    before: [TABLE, fill],
    ...sql("DELETE FROM t RETURNING n", { format: "rows" }),
  });
  assert.equal(rows.length, 1500);
});

test("NOT IN refuses a missing name", (t) =>
  assert.rejects(result(t, sql("SELECT 1 WHERE 1 NOT IN ({{ keep }})")), /NOT IN .* empty text/));

test("SQLite keeps every digit of an integer beyond 64 bits in a text column", async (t) => {
  const inserting = sql("INSERT INTO t VALUES ({{ int('12345678901234567890123') }}) RETURNING n");
  assert.deepEqual(await result(t, { before: TABLE, ...inserting }), { n: "12345678901234567890123" });
});
