// A run's id, its tree of events, and the paths of its action calls.
import assert from "node:assert/strict";
import { test } from "node:test";
import { AgentSupervisor } from "../../src/agent/supervisor.ts";
import { call, component } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { agentOf, api, respond, under, workflow, yaml } from "../support/project.ts";

const ACTION = { exec: { command: "true" } };

/** The paths of a run's action calls, none of which is really made unless it leads to more. */
async function pathsOf(t, files) {
  const paths = [];
  const intercept = ({ path, action, perform }) => {
    paths.push(path);
    return action === "exec" ? "done" : perform();
  };
  await agentOf(t, files).run({}, { intercept });
  return paths;
}

async function eventsOf(t, files, start = {}) {
  const events = [];
  const run = agentOf(t, files).agent.start(start);
  run.events.listen((event) => events.push(event));
  await run.result;
  return { id: run.id, events };
}

const AGENCY = {
  "agency.yaml": yaml({ kind: "Agency", name: "all", targetAgentId: "sample" }),
  ...under("agents/a", workflow({ agent: { name: "other" } })),
  ...under("agents/b", workflow({ actionId: "work", ...ACTION }, {}, { name: "other" })),
};

test("each step of a resource has a path of its own", async (t) => {
  assert.deepEqual(await pathsOf(t, workflow({ before: ["1", ACTION], ...ACTION, after: ACTION })), [
    "main/before:1",
    "main/action",
    "main/after:0",
  ]);
});

for (const concurrency of [1, 2]) {
  test(`a path names the iteration and the item (concurrency ${concurrency})`, async (t) => {
    const resource = { loop: { maxIterations: 2 }, items: ["a", "b"], concurrency, ...ACTION };
    assert.deepEqual(
      await pathsOf(t, workflow(resource)),
      [0, 1].flatMap((iteration) => [0, 1].map((item) => `main/iteration:${iteration}/item:${item}/action`)),
    );
  });
}

test("a path names every attempt after the first", async (t) => {
  const after = "get('again') ? nil : set('again', true) && fail('once')";
  assert.deepEqual(await pathsOf(t, workflow({ ...ACTION, after, onError: { action: "retry" } })), [
    "main/action",
    "main/attempt:2/action",
  ]);
});

test("a path leads into a component", async (t) => {
  const files = {
    ...component("part", { resources: [{ actionId: "inner", ...ACTION }] }),
    ...workflow(call("part")),
  };
  assert.deepEqual(await pathsOf(t, files), ["main/action", "main/action/inner/action"]);
});

test("a path leads into another agent", async (t) => {
  assert.deepEqual(await pathsOf(t, AGENCY), ["main/action", "main/action/agent:other/work/action"]);
});

test("an id cannot pose as a longer path", async (t) => {
  assert.deepEqual(await pathsOf(t, workflow({ actionId: "a/item:0", ...ACTION })), ["a%2Fitem%3A0/action"]);
});

test("the events of two agents form one tree under one id", async (t) => {
  const { id, events } = await eventsOf(t, AGENCY);
  assert.deepEqual(
    events
      .filter(({ type }) => type.endsWith(".started"))
      .map(({ runId, agent, path, parent }) => [runId, agent, path, parent]),
    [
      [id, "sample", "", undefined],
      [id, "sample", "main", ""],
      [id, "sample", "main/action", "main"],
      [id, "other", "main/action/agent:other", "main/action"],
      [id, "other", "main/action/agent:other/work", "main/action/agent:other"],
      [id, "other", "main/action/agent:other/work/action", "main/action/agent:other/work"],
    ],
  );
});

test("a model's rounds and its tool calls have events", async (t) => {
  const toolCall = { id: "1", type: "function", function: { name: "look", arguments: "{}" } };
  const { url } = await standIn(t, (_request, _response, count) => ({
    choices: [
      {
        message: { role: "assistant", content: "ok", tool_calls: count === 1 ? [toolCall] : undefined },
        finish_reason: "stop",
      },
    ],
  }));
  const chat = {
    backend: "openai",
    baseUrl: url,
    apiKey: "a-key",
    model: "m",
    prompt: "Hi",
    tools: [{ name: "look", script: "look" }],
  };
  const { events } = await eventsOf(t, workflow([respond(1, { actionId: "look" }), { chat }]));
  assert.deepEqual(
    events
      .filter(({ type }) => /^(?:model|tool)\.ended/.test(type))
      .map(({ path, model, tool }) => [path, model ?? tool]),
    [
      ["main/action/model:0", "m"],
      ["main/action/tool:0.0", "look"],
      ["main/action/model:1", "m"],
    ],
  );
});

test("a run's id is its own, whatever id the request brings", async (t) => {
  const events = [];
  await agentOf(t, workflow(respond(1)), { onEvent: (event) => events.push(event) }).run({ id: "mine" });
  assert.match(events[0].runId, /^[\da-f-]{36}$/);
  assert.equal(events[0].requestId, "mine");
});

const ENDLESS = workflow({ loop: { every: "1h", maxIterations: 2 }, expr: "1" }, api({ maxConcurrent: 1 }));

test("a cancelled run ends with that as its error", async (t) => {
  const run = agentOf(t, ENDLESS).agent.start({});
  run.cancel("it was asked to");
  assert.equal((await run.result).error.code, "CANCELLED");
});

test("the supervisor starts no run past maxConcurrent, and frees the place afterwards", async (t) => {
  const supervisor = new AgentSupervisor(agentOf(t, ENDLESS).agent);
  const run = supervisor.start({});
  assert.equal(supervisor.start({}), "at capacity");
  run.cancel("enough");
  await run.result;
  assert.equal(supervisor.quota.isFull, false);
});

test("the supervisor cancels what outlasts the grace period", async (t) => {
  const supervisor = new AgentSupervisor(agentOf(t, ENDLESS).agent);
  const run = supervisor.start({});
  await supervisor.stop(1);
  assert.match((await run.result).error.message, /the server is stopping/);
});
