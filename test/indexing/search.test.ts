import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "yaml";
import { call, standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { agentOf, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { letterModel, library } from "./support.ts";

for (const key of ["id", "source"]) {
  test(`a text that is upserted again under its ${key} is found only in its new form`, async (t) => {
    const { run, texts } = library(t);
    await run({ operation: "upsert", [key]: "terms", text: "The fee is 100" });
    await run({ operation: "upsert", [key]: "terms", text: "The fee is 250" });
    assert.deepEqual(await texts("fee"), ["The fee is 250"]);
  });

  test(`delete takes the ${key}`, async (t) => {
    const { run, texts } = library(t);
    for (const name of ["a", "b"]) await run({ operation: "index", [key]: name, text: `text ${name}` });
    assert.equal((await run({ operation: "delete", [key]: "a" })).deleted, 1);
    assert.deepEqual(await texts(""), ["text b"]);
  });
}

test("an upsert with an id leaves the other texts of its source", async (t) => {
  const { run, texts } = library(t);
  for (const id of ["one", "two"]) await run({ operation: "upsert", id, source: "book", text: id });
  assert.deepEqual(await texts(""), ["one", "two"]);
});

test("delete with nothing named is refused", async (t) => {
  await assert.rejects(library(t).run({ operation: "delete", id: "" }), /needs the input "text"/);
});

test("a filter", async (t) => {
  const { run, texts } = library(t);
  await run({ operation: "index", text: "tea one", source: "a", metadata: { team: "x", year: 2024 } });
  await run({ operation: "index", text: "tea two", source: "b", metadata: '{"team": "y", "year": 2024}' });

  for (const [filter, expected] of [
    [{ source: "b" }, ["tea two"]],
    [{ source: ["a", "c"] }, ["tea one"]],
    [{ source: [] }, []],
    [{ source: "./b" }, ["tea two"]],
    [{ source: "a/../b" }, []],
    [{ source: "a", metadata: { year: "2024" } }, ["tea one"]],
    [{ metadata: { year: "02024" } }, []],
    [{ metadata: { team: "y", year: 2024 } }, ["tea two"]],
    [{ source: "a", metadata: { team: "y" } }, []],
  ]) {
    await t.test(`${JSON.stringify(filter)} finds ${expected.length}`, async () => {
      assert.deepEqual(await texts("tea", { filter }), expected);
    });
  }

  for (const [filter, message] of [
    [{ team: "x" }, /no key "team"/],
    [{ metadata: { team: null } }, /filter.metadata.team must be text/],
    [{ page: "two" }, /whole number/],
    [null, /"filter" is empty/],
    ["", /"filter" is empty/],
    ["team = x", /must be a map/],
  ])
    await t.test(`${JSON.stringify(filter)} is refused`, () =>
      assert.rejects(texts("tea", { filter }), message),
    );

  await t.test("is suggested for a search that is given a source", () =>
    assert.rejects(texts("tea", { source: "a" }), /filter: \{ source/),
  );
});

test("a value within metadata that is written as JSON stays one text", async (t) => {
  const index = call(
    "embedding",
    { operation: "index", text: "x", metadata: `{"by": "{{ get('by') }}"}` },
    "index",
  );
  const search = { ...call("embedding", { operation: "search" }), requires: ["index"] };
  const by = 'me", "admin": "yes';
  const { results } = await agentOf(t, { ...standard("embedding"), ...workflow([index, search]) }).ask({
    query: { by },
  });
  assert.deepEqual(results[0].metadata, { by });
});

test("the modes of a search", async (t) => {
  const model = await letterModel(t);
  const { run, texts } = library(t, {}, model.env);
  for (const text of ["silent", "listen to the rumour of hoofs", "buzz"])
    await run({ operation: "index", text });

  await t.test("go by vectors by default", async () => assert.equal((await texts("listen"))[0], "silent"));

  await t.test("ask no model for words", async () => {
    model.batches.length = 0;
    assert.deepEqual(
      [await texts("listen", { mode: "words" }), model.batches],
      [["listen to the rumour of hoofs"], []],
    );
  });

  await t.test("put first in a hybrid search what both ways find", async () => {
    assert.deepEqual(await texts("listen", { mode: "hybrid" }), [
      "listen to the rumour of hoofs",
      "silent",
      "buzz",
    ]);
  });

  await t.test("refuse vectors without a model", (t) =>
    assert.rejects(library(t).texts("x", { mode: "vector" }), /needs an embedding model/),
  );
});

test("texts that were stored without a model get their vectors at a search", async (t) => {
  const [model, HOME] = [await letterModel(t), folder(t)];
  await library(t, {}, { HOME }).run({ operation: "index", text: "silent" });
  assert.deepEqual(await library(t, {}, { HOME, ...model.env }).texts("listen"), ["silent"]);
});

test("with a connection, one replica finds what another synced", async (t) => {
  const server = await database(t, "pgvector");
  if (!server) return;
  const [{ env }, connection] = [await letterModel(t), server.url];
  await library(t, { "docs/a.txt": "silent" }, env).sync("docs", { connection });
  const other = library(t, { "docs/a.txt": "silent" }, env);
  assert.deepEqual(await other.texts("listen", { connection }), ["silent"]);
  assert.equal((await other.sync("docs", { connection })).unchanged, 1);
});

test("a value within a connection string is refused", async (t) => {
  const search = call("embedding", {
    operation: "search",
    connection: "postgres://127.0.0.1:1/{{ get('db') }}",
  });
  const { ask } = agentOf(t, { ...standard("embedding"), ...workflow(search) });
  await assert.rejects(ask({ query: { db: "shop" } }), /takes no \{\{ \}\} within/);
});

test("a component.yaml that lacks the later inputs", async (t) => {
  const [[path, text]] = Object.entries(standard("embedding"));
  const manifest = parse(text.toString());
  manifest.interface.inputs.length = manifest.interface.inputs.findIndex(({ name }) => name === "limit") + 1;
  const { run, texts, sync, io } = library(t, { [path]: yaml(manifest) });

  await t.test("still stores and finds, and says how to get the others", async () => {
    await run({ operation: "index", text: "tea", source: "a" });
    assert.deepEqual(await texts("tea"), ["tea"]);
    assert.match(
      io.written,
      /too old for the input "source". Update it with: kdeps component update embedding/,
    );
  });

  await t.test("cannot sync, and says why", () => assert.rejects(sync(), /component update embedding/));
});

test("a filter from a request field is refused if that is missing, and {} is none", async (t) => {
  const search = call("embedding", { operation: "search", filter: "{{ get('f') }}" });
  const { ask } = agentOf(t, { ...standard("embedding"), ...workflow(search) });
  await assert.rejects(ask(), /"filter" is empty/);
  assert.equal((await ask({ body: { f: {} } })).count, 0);
});

test("an empty id does not widen a delete to the whole source", async (t) => {
  const { run } = library(t);
  await run({ operation: "index", id: "one", source: "book", text: "one" });
  await assert.rejects(run({ operation: "delete", id: "", source: "book" }), /"id" is empty/);
  assert.equal((await run({ operation: "delete", source: "./book" })).deleted, 1);
});
