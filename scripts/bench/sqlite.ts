// One row read from or written to a SQLite file, beside a hand-written server that uses the same journal mode.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { withFolder } from "../../src/platform/files/user-directories.ts";
import { report } from "./harness.ts";
import { commonHeaders, throughput, writtenAlike } from "./measure.ts";
import { peer, prepackage, project, SCRATCH, workflow } from "./subjects.ts";

const SCHEMA = `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT UNIQUE, city TEXT);
CREATE TABLE visits (id INTEGER PRIMARY KEY, name TEXT);
WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n LIMIT 10000)
INSERT INTO users (name, city) SELECT 'user ' || i, 'Oslo' FROM n;
INSERT INTO users (name, city) VALUES ('Alice', 'Lima');`;
const QUERIES = {
  read: "SELECT id, name, city FROM users WHERE name = ?",
  insert: "INSERT INTO visits (name) VALUES (?)",
};

async function compare(work: keyof typeof QUERIES): Promise<void> {
  const [name, QUERY, HEADERS] = [`sqlite-${work}`, QUERIES[work], await commonHeaders()];
  const folder = project(name, {
    "workflow.yaml": workflow(
      name,
      [{ actionId: "row", sql: { query: QUERY, params: ["{{ get('name') }}"] } }],
      {
        sqlConnections: { db: { connection: "sqlite3://${DATABASE}", migrations: "./migrations" } },
      },
    ),
  });
  writeFileSync(withFolder(join(folder, "migrations/1_tables.sql")), SCHEMA);
  const agent = prepackage(folder, name);
  for (const JOURNAL of ["DELETE", "WAL"]) {
    const data = mkdtempSync(join(SCRATCH, "sqlite-data-"));
    const programs = [
      { ...agent, env: { DATABASE: `${join(data, "ours.db")}?_journal_mode=${JOURNAL}` } },
      peer("server.mjs", ["sqlite"], { UPSTREAM: join(data, "theirs.db"), HEADERS, SCHEMA, QUERY, JOURNAL }),
    ];
    const [ours, theirs] = await writtenAlike(programs, (copies) =>
      throughput(copies, { roundCount: 3 }),
    ).finally(() => rmSync(data, { recursive: true }));
    const title = `A one-row SQLite ${work}, ${JOURNAL === "WAL" ? "with WAL" : "with the default journal"}`;
    report(title, "/s", ours?.rate ?? 0, ["hand-written", theirs?.rate ?? 0], ">= 0.6");
    report(
      "Its memory, children included",
      "MB",
      ours?.megabytes ?? 0,
      ["hand-written", theirs?.megabytes ?? 0],
      "<= 1.5",
    );
  }
}

export const SQLITE = { sqliteRead: () => compare("read"), sqliteInsert: () => compare("insert") };
