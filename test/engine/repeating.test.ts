// Items and loops that fail part of the way.
import assert from "node:assert/strict";
import { test } from "node:test";
import { resultsSoFar } from "../../src/engine/resource/results-so-far.ts";
import { standIn } from "../support/http.ts";
import { agentOf, loadFiles, respond, result, workflow } from "../support/project.ts";

const NOTE_ITEM = "set('calls', get('calls', '') + item())";
const failsFor = (name) => `item() == '${name}' ? fail('bad', item()) : nil`;
const CONTINUE_AFTERWARDS = JSON.parse('{"then": "continue"}');

/** Runs a resource over a, b and c; gives the order of the calls, and its result. */
function overLetters(t, resource) {
  return result(t, [
    {
      actionId: "work",
      items: ["a", "b", "c"],
      js: { script: "return input.letter", with: { letter: "{{ upper(item()) }}" } },
      ...resource,
    },
    respond({ calls: "get('calls')", result: "output('work')" }, { requires: "work" }),
  ]);
}

test("a retry goes on from the item that failed", async (t) => {
  const before = [NOTE_ITEM, "item() == 'c' && len(get('calls')) < 5 ? fail('not yet') : nil"];
  assert.deepEqual(await overLetters(t, { before, onError: { action: "retry" } }), {
    calls: "abccc",
    result: ["A", "B", "C"],
  });
});

test("items that run beside a failing one are not sent again by a retry", async (t) => {
  const server = await standIn(t, () => new Promise((resolve) => setTimeout(resolve, 50, {})));
  await result(t, {
    items: ["a", "b", "c"],
    concurrency: 3,
    before: "item() == 'c' && !get('failed') ? set('failed', true) && fail('once') : nil",
    httpClient: { url: `${server.url}/{{ item() }}` },
    onError: { action: "retry" },
  });
  assert.deepEqual(server.requests.map(({ url }) => url).sort(), ["/a", "/b", "/c"]);
});

test("a retry goes on from the iteration that failed, without testing its condition again", async (t) => {
  const resource = respond("loop('index')", {
    loop: { while: "get('tries', 0) < 3" },
    before: ["set('tries', get('tries', 0) + 1)", "get('tries') == 3 ? fail('once') : nil"],
    onError: { action: "retry" },
  });
  assert.deepEqual(
    (await result(t, resource)).map(({ data }) => data),
    [0, 1, 2],
  );
});

test("continue without each replaces the whole result", async (t) => {
  const resource = { before: [NOTE_ITEM, failsFor("b")], onError: { action: "continue", fallback: "none" } };
  assert.deepEqual(await overLetters(t, resource), { calls: "ab", result: "none" });
});

for (const concurrency of [1, 3]) {
  test(`each keeps the other items, and its fallback sees the item (concurrency ${concurrency})`, async (t) => {
    const onError = { action: "continue", each: true, fallback: "{{ item() }}: {{ error.message }}" };
    const { result } = await overLetters(t, { concurrency, before: failsFor("b"), onError });
    assert.deepEqual(result, ["A", "b: bad: b", "C"]);
  });
}

test("an item does not see the error of the one before it", async (t) => {
  const { calls } = await overLetters(t, {
    before: ["set('calls', get('calls', '') + type(error) + ' ')", failsFor("a")],
    onError: { action: "continue", each: true },
  });
  assert.equal(calls, "nil nil nil ");
});

test("then: continue follows an item's failed retries", async (t) => {
  const onError = { action: "retry", maxRetries: 2, each: true, fallback: "-", ...CONTINUE_AFTERWARDS };
  assert.deepEqual(await overLetters(t, { before: [NOTE_ITEM, failsFor("b")], onError }), {
    calls: "abbc",
    result: ["A", "-", "C"],
  });
});

test("a loop of one iteration gives a list only with collect", async (t) => {
  const once = (loop) => result(t, { loop: { maxIterations: 1, ...loop }, js: { script: "return 7" } });
  assert.equal(await once({}), 7);
  assert.deepEqual(await once({ collect: true }), [7]);
});

test("results that were read stay as they were while the list grows", () => {
  const growing = Array.from({ length: 1000 }, (_, index) => index);
  const expected = [...growing];
  const read = resultsSoFar(growing);
  growing.push(1000);
  const readings = (list) => [
    list.length,
    list[1000],
    list.at(-1),
    list.slice(-2),
    [...list],
    list.map(String),
    Object.keys(list),
    JSON.stringify(list),
    [list].flat(),
  ];
  assert.deepEqual(readings(read), readings(expected));
});

test("a long loop's results reach expressions and scripts whole", async (t) => {
  const ran = await result(t, [
    {
      actionId: "many",
      loop: { maxIterations: 600 },
      expr: "loop('index') == 500 ? set('kept', loop('results')) : nil",
    },
    {
      requires: "many",
      js: {
        script: "return [input.all.length, input.count]",
        with: { all: "{{ get('kept') }}", count: "{{ len(get('kept')) }}" },
      },
    },
  ]);
  assert.deepEqual(ran, [500, 500]);
});

test("keys that would have no effect are warned of", (t) => {
  const resource = respond(1, { concurrency: 2, onError: { action: "retry", fallback: 1, each: true } });
  assert.deepEqual(loadFiles(t, workflow(resource)).warnings, [
    "concurrency has no effect without items",
    "onError.fallback has no effect without then: continue",
    "onError.each has no effect without items or a loop",
  ]);
});

test("a run whose target is skipped ends with run.failed", async (t) => {
  const types = [];
  const files = workflow(respond(1, { validations: { skip: "true" } }));
  await assert.rejects(agentOf(t, files, { onEvent: ({ type }) => types.push(type) }).run());
  assert.deepEqual(types, ["run.started", "resource.skipped", "run.failed"]);
});

test("a loop that the default limit ends is warned of", async (t) => {
  const { run, io } = agentOf(t, workflow({ loop: { while: "true" }, expr: "1" }));
  await run();
  assert.match(io.written, /ended at 1000 iterations, and not by its condition/);
});
