// The collections that a release stored are migrated whole. record.ts made the file.
import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { DatabaseSync } from "node:sqlite";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { needs } from "../support/sandbox.ts";
import { fixture } from "./keeper.ts";
import { librarian } from "./librarian.ts";

test("ecd4da1: its collections", async (t) => {
  const { project, env, store, model } = await librarian(t);
  copyFileSync(fixture("ecd4da1", "embedding.db"), store);
  // Stands for a process of the release that still has the file open.
  using earlier = new DatabaseSync(store);
  const rowsOf = () =>
    earlier
      .prepare("SELECT * FROM docs")
      .all()
      .map((row) => ({ ...row }));
  const rows = rowsOf();
  const insert = earlier.prepare("INSERT INTO docs VALUES ('late', 'animals', 'lost')");
  const server = await serve(t, project, { env });
  const ask = (json) =>
    send(server.url, "/", { json: { operation: "search", collection: "animals", ...json } });
  const results = async (json) => (await ask(json)).json.data?.results ?? assert.fail(server.stderr);
  const animals = rows.filter(({ collection }) => collection === "animals");

  await t.test("keep their ids and their order", async () => {
    assert.equal(animals.length, 3);
    assert.deepEqual(
      (await results({})).map(({ id, text }) => [id, text]),
      animals.map(({ id, content }) => [id, content]),
    );
  });

  await t.test("are found by words, Japanese ones too", async () => {
    assert.equal((await results({ text: "cat" })).length, 2);
    assert.equal((await results({ collection: "office", text: "請求" })).length, 1);
  });

  await t.test("keep their model", async () => {
    assert.equal((await ask({ text: "kitten", apiKey: "key", model: "other" })).status, 500);
    assert.match(server.stderr, /made with the model "text-embedding-ada-002"/);
  });

  await t.test("keep their vectors, and get only those that they lacked", async () => {
    assert.deepEqual(
      (await results({ text: "kitten", apiKey: "key" })).map(({ text, score }) => [text, score]),
      [
        ["Cats purr", 1],
        ["A cat sleeps", 0.6],
        ["Zebras graze", 0],
      ],
    );
    assert.deepEqual(model.requests.flatMap(({ json }) => json.input).sort(), ["Cats purr", "kitten"]);
  });

  await t.test("are searched by the sqlite-vec that kdeps ships", (t) => {
    const maps = `/proc/${server.child.pid}/maps`;
    if (needs(t, existsSync(maps), "/proc")) assert.match(readFileSync(maps, "utf8"), /\/vec0\.\w+\.so/);
  });

  await t.test("can be read but not written by the release", () => {
    assert.equal(earlier.prepare("SELECT version FROM kdeps_formats").get().version, 2);
    assert.throws(() => insert.run(), /cannot modify docs/);
    assert.deepEqual(new Set(rowsOf()), new Set(rows));
  });
});
