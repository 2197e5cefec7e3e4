// SQLite statements that are proved short run in the agent, and must behave as they do in the child process.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { proveShort } from "../../src/databases/sqlite/bytecode.ts";
import { openSqlite } from "../../src/databases/sqlite/driver.pack.ts";
import { folder } from "../support/sandbox.ts";
import { runnerOf } from "./support.ts";

const SCHEMA = `CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT UNIQUE, city TEXT);
  CREATE TABLE notes (id INTEGER PRIMARY KEY AUTOINCREMENT, owner REFERENCES users, at DEFAULT CURRENT_TIMESTAMP);
  CREATE INDEX by_owner ON notes (owner);
  CREATE TABLE late (owner REFERENCES users DEFERRABLE INITIALLY DEFERRED);
  CREATE TABLE watched (n); CREATE TRIGGER watch AFTER INSERT ON watched BEGIN DELETE FROM notes; END;
  CREATE TABLE swapped (id INTEGER PRIMARY KEY);
  CREATE VIEW endless AS WITH RECURSIVE n(id) AS (VALUES (1) UNION ALL SELECT id + 1 FROM n) SELECT id FROM n;`;
const ADD = "INSERT INTO users (name) VALUES (?)";
const FIND = "SELECT id FROM users WHERE name = ?";

/** `other` is a second connection to the agent's file. */
function setUp(t, options = "") {
  const file = join(folder(t), "test.db");
  const other = openSqlite(file, { HOME: folder(t) }, 0);
  t.after(() => other.close());
  other.exec(SCHEMA);
  const names = () => [...other.prepare("SELECT name FROM users ORDER BY id").rows([])].flat();
  return { file, other, names, run: runnerOf(t, `sqlite3://${file}${options}`) };
}

test("only a statement with no loop and no costly function is proved short", (t) => {
  const { other } = setUp(t);
  const isShort = (text) => proveShort(other, text, text.split("?").length - 1) !== undefined;
  const short = [
    FIND,
    ADD,
    "SELECT * FROM notes JOIN users ON users.id = owner WHERE notes.id = ?",
    "INSERT INTO notes (owner) VALUES (?)",
    "INSERT INTO users (name) VALUES (lower(?)) ON CONFLICT (name) DO UPDATE SET city = ?",
    "UPDATE users SET city = ? WHERE id = ?",
    "DELETE FROM notes WHERE id = ?",
    "CREATE TABLE IF NOT EXISTS users (id)",
  ];
  const long = [
    "SELECT * FROM users WHERE city = ?",
    "SELECT * FROM notes WHERE owner = ?",
    "SELECT count(*) FROM users",
    "SELECT * FROM endless WHERE id = ?",
    "SELECT * FROM json_each(?)",
    "SELECT randomblob(?)",
    "SELECT ? LIKE ?",
    "SELECT last_insert_rowid()",
    "DELETE FROM late",
    "DELETE FROM users WHERE id = ?",
    "INSERT INTO watched VALUES (?)",
    "INSERT INTO late VALUES (?)",
    "CREATE INDEX by_city ON users (city)",
    "DROP TABLE late",
  ];
  other.exec("PRAGMA foreign_keys = OFF");
  assert.deepEqual(short.filter(isShort), short);
  other.exec("PRAGMA foreign_keys = ON");
  assert.deepEqual(long.filter(isShort), []);
});

test("short statements start no process, and are committed when they are answered", async (t) => {
  const { run, names } = setUp(t);
  assert.equal((await run(ADD, "Ann")).lastInsertID, 1);
  assert.deepEqual(names(), ["Ann"]);
  assert.deepEqual(await run(FIND, "Ann"), { id: 1 });
  assert.equal(spawnSync("pgrep", ["-P", String(process.pid), "-f", "internal-sqlite"]).status, 1);
});

for (const conflict of ["ABORT", "ROLLBACK"]) {
  test(`a write that fails with ${conflict} spares those that share its commit`, async (t) => {
    const { run, names } = setUp(t);
    const add = (name) => run(`INSERT OR ${conflict} INTO users (name) VALUES (?)`, name);
    const results = await Promise.allSettled(["Ann", "Bo", "Ann", "Cy"].map(add));
    assert.deepEqual(
      results.map(({ value }) => value?.lastInsertID),
      [1, 2, undefined, 3],
    );
    assert.match(results[2].reason.message, /UNIQUE constraint failed: users.name/);
    assert.deepEqual(names(), ["Ann", "Bo", "Cy"]);
  });
}

test("a block that fails halfway keeps its first write once, and says so", async (t) => {
  const { run, names } = setUp(t);
  await assert.rejects(run(`${ADD}; ${ADD}`, "Ann", "Ann"), /first 1 of 2 statements are committed/);
  assert.deepEqual(names(), ["Ann"]);
});

test("a lookup that a change of schema makes endless is stopped at its timeout", async (t) => {
  const { run, other } = setUp(t);
  const query = "SELECT id FROM swapped WHERE id = 0";
  await run(query);
  other.exec("DROP TABLE swapped; CREATE VIEW swapped AS SELECT id FROM endless");
  await assert.rejects(run.briefly(query), /timed out/);
  assert.equal((await run(ADD, "Ann")).rowsAffected, 1);
});

for (const lock of ["BEGIN IMMEDIATE", "BEGIN; SELECT * FROM users"]) {
  test(`a write waits behind ${lock} without holding up the agent`, async (t) => {
    const { run, other, names } = setUp(t, "?_busy_timeout=20000");
    other.exec(lock);
    const write = run(ADD, "Ann");
    await setTimeout(50);
    other.exec("ROLLBACK");
    await write;
    assert.deepEqual(names(), ["Ann"]);
  });
}

test("a later block sees the counters, settings and temporary tables of earlier ones", async (t) => {
  const { run } = setUp(t);
  const counters = () => run("SELECT last_insert_rowid() AS id, changes() AS last, total_changes() AS total");
  await run("INSERT INTO users (id) VALUES (7)");
  assert.deepEqual(await counters(), { id: 7, last: 1, total: 1 });
  await run("INSERT INTO users (id) VALUES (8), (9)");
  await run("UPDATE users SET city = 'Oslo' WHERE id = 7");
  await run("UPDATE users SET city = 'Oslo' WHERE id = 1");
  assert.deepEqual(await counters(), { id: 9, last: 0, total: 4 });
  await run("CREATE TEMP TABLE swapped AS SELECT 5 AS id; PRAGMA foreign_keys = ON");
  await assert.rejects(run("INSERT INTO notes (owner) VALUES (1)"), /FOREIGN KEY/);
  assert.deepEqual(await run("SELECT id FROM swapped WHERE rowid = 1"), { id: 5 });
});

test("a write to a file that was moved away fails, and makes no new file", async (t) => {
  const { run, file } = setUp(t);
  await run(ADD, "Ann");
  renameSync(file, `${file}.old`);
  await assert.rejects(run(ADD, "Bo"), /deleted, moved or replaced/);
  assert.equal(existsSync(file), false);
  renameSync(`${file}.old`, file);
  assert.equal((await run(ADD, "Bo")).lastInsertID, 2);
});

test("no write is lost when the agent reads its own database as a file, which drops its locks", async (t) => {
  const { run, file, other } = setUp(t, "?_journal_mode=WAL");
  other.close();
  const script = `console.log(new (require("node:sqlite").DatabaseSync)(process.argv[1]).prepare("SELECT count(*) AS n FROM users").get().n + "")`;
  const count = () => spawnSync(process.execPath, ["-e", script, file], { encoding: "utf8" }).stdout.trim();
  await run(ADD, "Ann");
  readFileSync(file);
  assert.equal(count(), "1");
  await run(ADD, "Bo");
  assert.equal(count(), "2");
});
