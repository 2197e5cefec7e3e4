// What the log and the command line add to a failure or a surprising result, while `error.message` stays as it is.
import assert from "node:assert/strict";
import { test } from "node:test";
import { model } from "../support/models.ts";
import { agentOf, workflow } from "../support/project.ts";

async function failure(t, resource, { files, env } = {}) {
  const { run, io } = agentOf(t, { ...workflow(resource), ...files }, { env });
  const error = await run().then(
    () => assert.fail("the run succeeded"),
    (thrown) => thrown,
  );
  return { message: error.message, description: error.describe(), log: io.written };
}

const PRICES = { items: ["1", "n/a", "3"], before: ["float(item())"] };

test("a failure names its item and the text that is no number", async (t) => {
  for (const extra of [{}, { concurrency: 3 }, { onError: { action: "retry" } }]) {
    const { message, description } = await failure(t, { ...PRICES, ...extra });
    assert.match(description, /failed on item 2 of 3: .*the text is not a number.*The text is "n\/a"$/);
    assert.doesNotMatch(message, /item 2|n\/a/);
  }
});

test("a failure names its iteration", async (t) => {
  const resource = { loop: { while: "true" }, before: ["loop('index') == 2 ? fail('no') : nil"] };
  assert.match((await failure(t, resource)).description, /failed on iteration 3: no$/);
});

test("a handled failure names its item in the log", async (t) => {
  for (const each of [true, false]) {
    const { run, io } = agentOf(t, workflow({ ...PRICES, onError: { action: "continue", each } }));
    await run();
    assert.match(io.written, /failed on item 2 of 3, and the run goes on: .*n\/a/);
  }
});

test("a long text is shortened, and shows no part of a secret", async (t) => {
  const env = { SHOP_API_KEY: `sk-${"a1b2".repeat(20)}` };
  const { description } = await failure(
    t,
    { before: ["int(env('SHOP_API_KEY') + repeat('x', 99))"] },
    { env },
  );
  assert.match(description, /The text is ".{40}…"$/);
  assert.doesNotMatch(description, /a1b2/);
});

test("a missing file says where it was sought", async (t) => {
  for (const call of ["file('gone.txt')", "file('*.txt', 'first')"])
    assert.match((await failure(t, { before: [call] })).description, /looked in the workflow's folder$/);
});

test("fromCSV of a spreadsheet points to loader, with no warning about encodings", async (t) => {
  const files = { "a.xlsx": Buffer.from("PK\x03\x04\x14\0\0\0caf\xe9 \xff\x81 sheet", "latin1") };
  const { description, log } = await failure(t, { before: ["fromCSV(file('a.xlsx'))"] }, { files });
  assert.match(description, /loader with type: rows$/);
  assert.doesNotMatch(log, /encoding/);
});

test("an item's key that replaces a different answer wins, with one warning", async (t) => {
  const { chat } = await model(t, "openai", ['{"category":"food","id":1}']);
  const items = [
    { category: "", id: 1 },
    { category: "?", id: 1 },
  ];
  const { ask, io } = agentOf(
    t,
    workflow({ items, chat: { ...chat, prompt: "Sort it", jsonResponse: true } }),
  );
  assert.deepEqual(await ask(), items);
  assert.equal(io.written.match(/replaces a different value/g).length, 1);
  assert.match(io.written, /category/);
});
