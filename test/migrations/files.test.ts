import assert from "node:assert/strict";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { failure, kdeps, succeeds } from "../support/kdeps.ts";
import { under, workflow, yaml } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";
import { migrated, project, refusal } from "./support.ts";

const MEMORY = "sqlite3://:memory:";
const TABLE = "CREATE TABLE notes (note TEXT);\n";
const add = (note) => `INSERT INTO notes VALUES ('${note}');\n`;
const newFile = (t) => `sqlite3://${join(folder(t), "db.sqlite")}`;
const READ = "SELECT note FROM notes";

async function notesAfter(t, connection, files) {
  const { ask } = await migrated(t, connection, files, READ);
  return (await ask()).map(({ note }) => note);
}

test("numbers in names count by their value", async (t) => {
  const files = { "10_c.sql": add("ten"), "9_b.SQL": add("nine"), "1_a.sql": TABLE };
  assert.deepEqual(await notesAfter(t, MEMORY, files), ["nine", "ten"]);
});

test("what undoes a migration is never run", async (t) => {
  const files = {
    "1.up.sql": TABLE,
    "2.down.sql": "DROP TABLE notes",
    "3.sql": `-- migrate:up\n${add("dbmate")}-- migrate:down\nDELETE FROM notes;`,
    "4.sql": `-- +goose Up\n${add("goose")}-- +goose Down\nDELETE FROM notes;`,
  };
  assert.deepEqual(await notesAfter(t, MEMORY, files), ["dbmate", "goose"]);
});

test("hidden files and other kinds of file are not migrations", async (t) => {
  const files = { "1.sql": TABLE + add("one"), "._1.sql": "\0\x05", "README.md": "Notes", "1.sql~": TABLE };
  assert.deepEqual(await notesAfter(t, MEMORY, files), ["one"]);
});

test("a changed file is refused before any new one is applied", async (t) => {
  const url = newFile(t);
  await migrated(t, url, { "1.sql": TABLE });
  assert.match(
    await refusal(t, url, { "1.sql": TABLE + add("late"), "2.sql": add("two") }),
    /^Cannot migrate the database "db": migrations\/1\.sql was changed after it was applied\nRestore/,
  );
  assert.deepEqual(await notesAfter(t, url, { "1.sql": TABLE }), []);
});

test("line ends, a byte-order mark and the last newline are no change", async (t) => {
  const [url, text] = [newFile(t), TABLE + add("é\nè")];
  const windows = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const saved of [windows, text.trimEnd(), Buffer.from(windows, "utf16le")])
    assert.deepEqual(await notesAfter(t, url, { "1.sql": saved }), ["é\nè"]);
});

test("a file in a legacy encoding is refused with its line", async (t) => {
  const files = { "1.sql": Buffer.from(TABLE + add("é"), "latin1") };
  assert.match(await refusal(t, MEMORY, files), /migrations\/1\.sql:2 is not UTF-8/);
});

test("an empty file can still be written", async (t) => {
  const url = newFile(t);
  await migrated(t, url, { "1.sql": "-- To do\n" });
  assert.deepEqual(await notesAfter(t, url, { "1.sql": TABLE + add("one") }), ["one"]);
});

test("a new file that sorts before an applied one is refused", async (t) => {
  const [url, files] = [newFile(t), { "1.sql": TABLE, "3.sql": add("three") }];
  await migrated(t, url, files);
  const message = await refusal(t, url, { ...files, "2.sql": add("two") });
  assert.match(message, /migrations\/2\.sql is not applied, but sorts before 3\.sql/);
});

test("a renamed file is not applied twice", async (t) => {
  const url = newFile(t);
  await migrated(t, url, { "1.sql": TABLE, "2.sql": add("two") });
  const message = await refusal(t, url, { "1.sql": TABLE, "2_two.sql": add("two") });
  assert.match(message, /2_two\.sql was applied already, under the name 2\.sql/);
});

test("an older version starts on a newer database, with a warning", async (t) => {
  const url = newFile(t);
  await migrated(t, url, { "1.sql": TABLE, "2.sql": add("two") });
  const { log } = await migrated(t, url, { "1.sql": TABLE });
  assert.match(log, /This version lacks migrations that the database "db" has had: 2\.sql/);
});

test("a file's ROLLBACK is refused, unless it goes to a savepoint", async (t) => {
  assert.match(await refusal(t, MEMORY, { "1.sql": `BEGIN;\n${TABLE}ROLLBACK;` }), /1\.sql:3: ROLLBACK/);
  const files = { "1.sql": `${TABLE}SAVEPOINT s; ${add("undone")} ROLLBACK TO s; ${add("kept")}` };
  assert.deepEqual(await notesAfter(t, MEMORY, files), ["kept"]);
});

test("rebuilding a SQLite table with foreign keys off keeps the rows that refer to it", async (t) => {
  const files = {
    "1.sql": `CREATE TABLE users (id INTEGER PRIMARY KEY); INSERT INTO users VALUES (1);
      CREATE TABLE notes (user REFERENCES users ON DELETE CASCADE); INSERT INTO notes VALUES (1);`,
    "2.sql": `PRAGMA foreign_keys=OFF; CREATE TABLE next (id INTEGER PRIMARY KEY, name TEXT);
      INSERT INTO next (id) SELECT id FROM users; DROP TABLE users; ALTER TABLE next RENAME TO users;`,
  };
  const query = "SELECT user, foreign_keys FROM notes, pragma_foreign_keys";
  const { ask } = await migrated(t, `${MEMORY}?_foreign_keys=on`, files, query);
  assert.deepEqual(await ask(), [{ user: 1, foreign_keys: 1 }]);
});

test("turning on WAL within a file's transaction is refused, not ignored", async (t) => {
  const message = await refusal(t, newFile(t), { "1.sql": `PRAGMA journal_mode = WAL;\n${TABLE}` });
  assert.match(message, /1\.sql:1: .*kdeps:no-transaction/s);
});

test("a missing folder is refused", async (t) => {
  assert.match(await refusal(t, MEMORY, {}), /cannot read the folder migrations: no such file/);
});

test("a Redis connection is refused", async (t) => {
  const url = `redis://127.0.0.1:${await freePort()}`;
  assert.match(await refusal(t, url, { "1.sql": TABLE }), /it is Redis, which runs no SQL/);
});

test("every agent of an agency is migrated before the onStart entries run", async (t) => {
  const settings = { sqlConnections: { db: { connection: MEMORY, migrations: "sql" } } };
  const resources = [
    { actionId: "seed", sql: { query: add("seeded") } },
    { sql: { query: READ, format: "rows" } },
  ];
  const entries = [{ name: "seed", target: "seed", onStart: true }];
  const root = folder(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "both", targetAgentId: "front" }),
    ...under("agents/front", workflow({ agent: { name: "store" } }, {}, { name: "front" })),
    ...under("agents/store", {
      ...workflow(resources, settings, { name: "store", entries }),
      "sql/1.sql": TABLE,
    }),
  });
  const { stdout, stderr } = await succeeds(t, ["run", root]);
  assert.deepEqual(JSON.parse(stdout), [{ note: "seeded" }]);
  assert.match(stderr, /Applied agents\/store\/sql\/1\.sql/);
});

test("a packaged agent", async (t) => {
  const home = folder(t);
  const output = folder(t);
  const source = folder(t, project("sqlite3://./notes.db", { "1.sql": TABLE + add("one") }, READ));
  await succeeds(t, ["package", source, "--output", output]);
  const run = ["run", join(output, "sample-1.0.0.kdeps"), "--data-dir", home];
  const shipped = join(home, "migrations/1.sql");

  await t.test("applies each file once when five processes start on a new home", async (t) => {
    for (const { stdout, stderr } of await Promise.all(Array.from({ length: 5 }, () => kdeps(t, run))))
      assert.equal(stdout.replace(/\s/g, ""), '[{"note":"one"}]', stderr);
  });

  await t.test("does not apply a file in its home that it does not ship", async (t) => {
    writeFileSync(join(home, "migrations/2.sql"), add("left over"));
    const { stdout, stderr } = await succeeds(t, run);
    assert.deepEqual(JSON.parse(stdout), [{ note: "one" }]);
    assert.match(stderr, /2\.sql is not applied, since this version of the agent does not ship it/);
  });

  await t.test("stops at a file that was edited in its home, until that is deleted", async (t) => {
    writeFileSync(shipped, readFileSync(shipped) + add("edited"));
    assert.match(await failure(t, run), /1\.sql is not the file that this version of the agent ships/);
    rmSync(shipped);
    await succeeds(t, run);
  });
});
