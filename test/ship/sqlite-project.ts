import { api, workflow } from "../support/project.ts";

const connection = "sqlite3://./db.sqlite";

/** Writes db.sqlite and answers with `"n":42`, which shows that a target's runtime works. */
export const SQLITE_PROJECT = workflow(
  {
    before: [{ sql: { connection, query: "CREATE TABLE IF NOT EXISTS t AS SELECT 42 AS n" } }],
    sql: { connection, query: "SELECT n FROM t" },
  },
  api(),
);
