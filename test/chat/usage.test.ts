import assert from "node:assert/strict";
import { test } from "node:test";
import { failure, succeeds } from "../support/kdeps.ts";
import { agentOf, respond, result, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { LOOKUP, scripted, usageOf } from "./support.ts";

const OVER_BUDGET = /has used 30 tokens, and settings\.budget\.tokens allows 20/;
const budget = { tokens: 20 };
const report = (...ids) =>
  respond(
    Object.fromEntries([
      ["run", "{{ info('usage') }}"],
      ...ids.map((id) => [id, `{{ llm.usage('${id}') }}`]),
    ]),
    { requires: ids },
  );

const agency = (front, back) => ({
  "agency.yaml": yaml({ kind: "Agency", name: "team", version: "1.0.0", targetAgentId: "front" }),
  ...under("agents/front", workflow(front.resources, front.settings, { name: "front" })),
  ...under("agents/back", workflow(back.resources, back.settings, { name: "back" })),
});

test("usage is summed over items, retries and mending", async (t) => {
  const { chat } = await scripted(t, ["a", "b", "c", "no", "no", "no", "{}"]);
  const resources = [
    { actionId: "each", items: [1, 2, 3], concurrency: 3, chat },
    { actionId: "again", chat: { ...chat, jsonSchema: { type: "object" } }, onError: { action: "retry" } },
    { actionId: "idle", before: ["1"] },
    report("each", "again", "idle"),
  ];
  assert.deepEqual(await result(t, resources), {
    run: usageOf(7),
    each: usageOf(3),
    again: usageOf(4),
    idle: usageOf(0),
  });
});

test("usage includes tool rounds and the tools' own models, and starts anew in each run", async (t) => {
  const { chat } = await scripted(t, ({ tools, messages }) =>
    tools && messages.length === 1 ? { tool: "lookup" } : "done",
  );
  const { ask } = agentOf(
    t,
    workflow([
      { actionId: "lookup", chat },
      { actionId: "ask", chat: { ...chat, ...LOOKUP } },
      report("ask"),
    ]),
  );
  for (const _ of [1, 2]) assert.deepEqual(await ask(), { run: usageOf(3), ask: usageOf(3) });
});

test("a component's usage counts for its caller, and not for a resource of the same id", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  const resources = [{ actionId: "ask", items: [1, 2], chat }];
  const files = {
    "components/part/component.yaml": yaml({ kind: "Component", name: "part", version: "1.0.0", resources }),
  };
  const own = [
    { actionId: "ask", chat },
    { actionId: "call", component: { name: "part" } },
    report("ask", "call"),
  ];
  assert.deepEqual(await result(t, own, {}, { files }), {
    run: usageOf(3),
    ask: usageOf(1),
    call: usageOf(2),
  });
});

test("a called agent's usage counts for its caller, and is in the events", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  const front = [
    { actionId: "ask", chat },
    { actionId: "call", agent: { name: "back" } },
    report("ask", "call"),
  ];
  const events = [];
  const onEvent = ({ type, agent, usage }) => usage && events.push([type, agent, usage]);
  const { ask } = agentOf(t, agency({ resources: front }, { resources: { actionId: "ask", chat } }), {
    onEvent,
  });
  assert.deepEqual(await ask(), { run: usageOf(2), ask: usageOf(1), call: usageOf(1) });
  assert.deepEqual(events, [
    ["model.ended", "front", usageOf(1)],
    ["model.ended", "back", usageOf(1)],
    ["run.ended", "back", usageOf(1)],
    ["run.ended", "front", usageOf(2)],
  ]);
});

test("--verbose prints the tokens of each call and of the run", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  const { stderr } = await succeeds(t, ["run", folder(t, workflow({ items: [1, 2], chat })), "--verbose"]);
  assert.match(
    stderr,
    /some-model at main\/item:1\/action\/model:0 used 10 input tokens \(2 cached\) and 5 output/,
  );
  assert.match(stderr, /the run used 20 input tokens \(4 cached\) and 10 output tokens/);
});

test("a run that passes its budget in its last call succeeds", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  assert.equal((await result(t, { items: [1, 2], chat }, {}, { settings: { budget } })).length, 2);
});

test("the command line names the budget that was passed", async (t) => {
  const { chat } = await scripted(t, ["a"]);
  assert.match(
    await failure(t, ["run", folder(t, workflow({ items: [1, 2, 3], chat }, { budget }))]),
    OVER_BUDGET,
  );
});

test("the budget stops a run", async (t) => {
  const many = (chat) => ({ items: [1, 2, 3, 4], chat });
  const ways = {
    "whose errors are ignored": [
      ["a"],
      (chat) => workflow({ ...many(chat), onError: { action: "continue", each: true } }, { budget }),
    ],
    "that retries empty answers": [
      [{ finish: "length" }],
      (chat) => workflow({ chat, onError: { action: "retry", maxRetries: 9 } }, { budget }),
    ],
    "within a tool": [
      [{ tool: "lookup" }, "a"],
      (chat) =>
        workflow([{ actionId: "lookup", ...many(chat) }, { chat: { ...chat, ...LOOKUP } }], { budget }),
    ],
    "within an agent that it calls": [
      ["a"],
      (chat) =>
        agency(
          { resources: { agent: { name: "back" } }, settings: { budget } },
          { resources: { ...many(chat), onError: { action: "continue" } } },
        ),
    ],
    "whose caller retries": [
      ["a"],
      (chat) =>
        agency(
          { resources: { agent: { name: "back" }, onError: { action: "retry" } } },
          { resources: many(chat), settings: { budget } },
        ),
    ],
  };
  for (const [name, [script, project]] of Object.entries(ways))
    await t.test(name, async (t) => {
      const { chat, bodies } = await scripted(t, script);
      await assert.rejects(agentOf(t, project(chat)).ask(), OVER_BUDGET);
      assert.equal(bodies().length, 2);
    });

  await t.test("that has more models to fall back on", async (t) => {
    const { chat, bodies } = await scripted(t, [{ text: "No", finish: "content_filter" }]);
    const models = ["a", "b", "c", "d"].map((model, priority) => ({ model, priority }));
    const env = { KDEPS_LLM_ROUTER: JSON.stringify({ strategy: "fallback", models }) };
    await assert.rejects(
      result(t, { chat: { ...chat, model: "router" } }, {}, { settings: { budget }, env }),
      OVER_BUDGET,
    );
    assert.equal(bodies().length, 2);
  });
});
