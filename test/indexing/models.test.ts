import assert from "node:assert/strict";
import { test } from "node:test";
import { summarise } from "../../src/summary/summary.pack.ts";
import { call, standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { standIn } from "../support/http.ts";
import { loadFiles, workflow } from "../support/project.ts";
import { library } from "./support.ts";

/** A server whose vectors have as many numbers as the model's name has letters. */
async function ownServer(t) {
  const keys = [];
  const { url } = await standIn(t, ({ json, headers }) => {
    keys.push(headers.authorization);
    return {
      data: [json.input].flat().map((_, index) => ({ index, embedding: [...json.model].map(() => 1) })),
    };
  });
  return { baseUrl: `${url}/v1`, keys };
}

test("a server at baseUrl is sent the call's key, and never OpenAI's", async (t) => {
  const { baseUrl, keys } = await ownServer(t);
  const { run } = library(t, {}, { OPENAI_API_KEY: "sk-test-key" });
  for (const more of [{}, { apiKey: "own-key" }]) await run({ text: "x", model: "small", baseUrl, ...more });
  assert.deepEqual(keys, [undefined, "Bearer own-key"]);
});

for (const store of ["SQLite", "pgvector"])
  test(`an emptied collection in ${store} takes another model`, async (t) => {
    const server = store === "SQLite" ? {} : await database(t, store);
    if (!server) return;
    const common = { baseUrl: (await ownServer(t)).baseUrl, connection: server.url ?? "" };
    const { run, texts } = library(t);
    const index = (model) => run({ ...common, operation: "index", id: "a", text: model, model });
    await index("small");
    await assert.rejects(index("largest"), /made with the model "small"/);
    await run({ ...common, operation: "delete", id: "a" });
    assert.deepEqual(await texts("x", { ...common, model: "largest" }), []);
    await index("largest");
    assert.deepEqual(await texts("x", { ...common, model: "largest" }), ["largest"]);
    await assert.rejects(index("small"), /made with the model "largest"/);
  });

test("OpenAI's key is listed as a need only where the call cannot run without it", (t) => {
  const needsKey = (inputs) => {
    const files = {
      ...standard("embedding"),
      ...workflow(call("embedding", { operation: "search", ...inputs })),
    };
    return summarise(loadFiles(t, files).plan).allNeeds.some(
      ({ name, isUnlisted }) => name === "OPENAI_API_KEY" && !isUnlisted,
    );
  };
  const calls = [
    { backend: "openai" },
    { backend: "{{ env('B') }}" },
    { backend: "openai", baseUrl: "http://localhost/v1" },
  ];
  assert.deepEqual(calls.map(needsKey), [true, false, false]);
});
