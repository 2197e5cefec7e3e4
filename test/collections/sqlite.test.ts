// What is particular to collections in a SQLite file. collection.test.ts has what all stores share.
import assert from "node:assert/strict";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { folder, outputOf } from "../support/sandbox.ts";
import { sqliteThreads } from "./stores.ts";

const GO_TABLE = "CREATE TABLE docs (id TEXT PRIMARY KEY, collection TEXT, content TEXT)";
const sqlite3 = (path, sql) =>
  outputOf("sqlite3", ["-init", "/dev/null", "-cmd", ".timeout 5000", path, sql]).trim();
const found = async (collection, search = {}) =>
  (await collection.search({ limit: 10_000, ...search })).map(({ text }) => text);

test("a file of collections", async (t) => {
  const open = sqliteThreads(t);
  const files = folder(t);
  let count = 0;
  const fileWith = (sql = "") => {
    const path = join(files, `${++count}.db`);
    if (sql) sqlite3(path, sql);
    return path;
  };

  await t.test("from Go kdeps keeps its ids and order, when two agents migrate it at once", async (t) => {
    const path = fileWith(`${GO_TABLE}; INSERT INTO docs SELECT -value, 'c' || (value % 2), 'text ' || value
      FROM generate_series(1, 2500); INSERT INTO docs VALUES (NULL, 'c0', NULL)`);
    const expected = [...Array.from({ length: 1250 }, (_, at) => `text ${2 * at + 2}`), ""];
    const agents = [open, sqliteThreads(t)].map((each) => each("c0", { path }));
    assert.deepEqual(await Promise.all(agents.map((each) => found(each))), [expected, expected]);
    assert.equal(await agents[0].findText("text 2500"), "-2500");
    assert.deepEqual(await found(agents[1], { words: "2500" }), ["text 2500"]);
  });

  await t.test("keeps a docs table that the user has built on", async () => {
    for (const [addition, query] of [
      ["ALTER TABLE docs ADD note DEFAULT 'mine'", "SELECT note FROM docs"],
      [
        "CREATE TABLE notes (id REFERENCES docs ON DELETE CASCADE, note); INSERT INTO notes VALUES ('a', 'mine')",
        "SELECT note FROM notes",
      ],
    ]) {
      const path = fileWith(`${GO_TABLE}; INSERT INTO docs VALUES ('a', 'c', 'cat'); ${addition}`);
      assert.deepEqual(await found(open("c", { path })), ["cat"]);
      assert.equal(sqlite3(path, query), "mine");
    }
  });

  await t.test("is left as it was by a migration that fails", async () => {
    const path = fileWith(
      "CREATE TABLE docs (id, collection, content); INSERT INTO docs VALUES (1, 'c', 'x'), (1, 'c', 'y')",
    );
    const before = sqlite3(path, ".dump");
    await assert.rejects(found(open("c", { path })), /Cannot use .*\.db as the embedding store: UNIQUE/);
    assert.equal(sqlite3(path, ".dump"), before);
  });

  await t.test("that a newer kdeps migrates while it is open is not written to", async () => {
    const path = fileWith();
    await open("c", { path }).add([{ text: "cat" }], "");
    sqlite3(path, "UPDATE kdeps_formats SET version = 3");
    await assert.rejects(
      open("c", { path }).add([{ text: "dog" }], ""),
      /a newer kdeps wrote it \(format 3\)/,
    );
  });

  await t.test("that is no database is named", async () => {
    const path = fileWith();
    writeFileSync(path, "Dear diary, ".repeat(100));
    await assert.rejects(
      found(open("c", { path })),
      /Cannot use .*\.db as the embedding store: file is not a database/,
    );
  });

  await t.test("that was deleted starts empty", async () => {
    const path = join(files, "gone/embedding.db");
    await open("c", { path }).add([{ text: "cat" }], "");
    rmSync(join(files, "gone"), { recursive: true });
    assert.deepEqual(await found(open("c", { path })), []);
  });

  await t.test("gives the same hits without sqlite-vec", async (t) => {
    const path = fileWith();
    const vectorAt = (at) => Array.from({ length: 16 }, (_, axis) => Math.sin(at * at + axis * at));
    const passages = Array.from({ length: 200 }, (_, at) => ({ text: String(at), vector: vectorAt(at) }));
    await open("c", { path }).add(passages, "model");
    const search = { vector: vectorAt(999), limit: 20 };
    const hits = await open("c", { path }).search(search);
    // Two copies of SQLite in one process do not see each other's locks, so each gets a file.
    sqlite3(path, `VACUUM INTO '${path}.copy'`);
    const without = sqliteThreads(t, false)("c", { path: `${path}.copy` });
    assert.equal(hits.length, 20);
    assert.deepEqual(await without.search(search), hits);
  });

  await t.test("keeps nothing of a cancelled write, whether it is being sent or stored", async () => {
    const path = fileWith();
    await open("c", { path }).replaceSource("a", [{ text: "old" }], "");
    // Each takes far longer than the wait: one has many passages, and the other many words.
    for (const passages of [
      Array(500_000).fill({ text: "new" }),
      Array(200).fill({ text: "新しい".repeat(10_000) }),
    ]) {
      const cancel = new AbortController();
      const writing = open("c", { path, signal: cancel.signal }).replaceSource("a", passages, "");
      await setTimeout(50);
      cancel.abort(new Error("Enough"));
      await assert.rejects(writing, /Enough/);
    }
    await open("c", { path }).add([{ text: "next" }], "");
    assert.deepEqual(await found(open("c", { path })), ["old", "next"]);
  });
});
