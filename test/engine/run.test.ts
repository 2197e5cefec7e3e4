import assert from "node:assert/strict";
import { test } from "node:test";
import { agentOf, api, respond, result, under, workflow } from "../support/project.ts";

const note = (mark) => `set('trail', (get('trail') ?? '') + '${mark}')`;
const noting = (actionId, requires = []) => ({ actionId, requires, before: [note(actionId)] });

function agency(t, agents) {
  const files = Object.entries(agents).map(([name, [resources, settings]]) =>
    under(`agents/${name}`, workflow(resources, settings, { name })),
  );
  return agentOf(t, Object.assign({ "agency.yaml": "name: all\n" }, ...files));
}

test("requirements run once each, depth first, in the order that they are listed", async (t) => {
  const resources = [
    noting("a", ["c"]),
    noting("b", ["c"]),
    noting("c"),
    noting("x"),
    respond("get('trail')", { requires: ["b", "a"] }),
  ];
  assert.equal(await result(t, resources), "cba");
});

test("the phases of a resource run in order", async (t) => {
  const run = {
    ...respond(["get('trail')", "get('_output').stdout", "output('main').stdout"]),
    exprAfter: [note(5)],
    expr: [note(4)],
    after: [note(3), { exec: { command: "printf after" } }],
    exec: { command: "printf '%s main' '{{ get('_output') }}'" },
    before: [{ exec: { command: "echo before" } }, note(2)],
    exprBefore: [note(1)],
  };
  assert.deepEqual(await result(t, { run }), ["12345", "after", "before main"]);
});

test("what is stored for each kind of resource", async (t) => {
  const resources = [
    { actionId: "steps", before: ["1"] },
    { actionId: "reply", apiResponse: { response: 1, statusCode: 201 } },
    respond("{{ outputs }}", { requires: ["steps", "reply"] }),
  ];
  assert.deepEqual(await result(t, resources), {
    steps: { status: "expressions_executed" },
    reply: { success: true, data: 1, _meta: { statusCode: 201 } },
  });
});

test("a failure", async (t) => {
  const events = [];
  const resources = [{ actionId: "bad", before: ["fail('broken')"] }, respond(1, { requires: ["bad"] })];
  const { run } = agentOf(t, workflow(resources), {
    onEvent: ({ type, actionId = "" }) => events.push(`${type} ${actionId}`.trim()),
  });

  await t.test("names its resource and place", async () => {
    await assert.rejects(run(), (error) =>
      /^Resource "bad" \(workflow.yaml:\d+\) failed: broken$/.test(error.describe()),
    );
  });

  await t.test("stops the run", () => {
    assert.deepEqual(events, ["run.started", "resource.started bad", "resource.failed bad", "run.failed"]);
  });
});

test("concurrent runs share no variable", async (t) => {
  const { ask } = agentOf(
    t,
    workflow(respond("get('mine')", { before: ["set('mine', get('n'))"], exec: { command: "sleep 0.05" } })),
  );
  const numbers = Array.from({ length: 20 }, (_, n) => String(n));
  assert.deepEqual(await Promise.all(numbers.map((n) => ask({ query: { n } }))), numbers);
});

test("an agent gets params as its body, and gives its first response", async (t) => {
  const { ask } = agency(t, {
    a: [
      {
        before: ["set('secret', 1)"],
        agent: { agent: "b", params: { n: "{{ 20 + 1 }}", text: "{{ get('q') }}" } },
      },
    ],
    b: [
      [
        respond(
          ["get('n') * 2", "get('text')", "get('secret')", "get('q')", "request.method + request.path"],
          { actionId: "first" },
        ),
        respond("second", { requires: ["first"] }),
      ],
      api({
        routes: [
          { path: "/read", methods: ["GET"] },
          { path: "/write", methods: ["POST"] },
        ],
      }),
    ],
  });
  assert.deepEqual(await ask({ query: { q: "{{ 1 }}" } }), [42, "{{ 1 }}", null, null, "POST/write"]);
});

const calling = (t, callee) => agency(t, { a: [{ agent: { name: "b" } }], b: [callee] }).run();

test("an agent's failure is its caller's", async (t) => {
  await assert.rejects(
    calling(t, { apiResponse: { success: false, response: "no" } }),
    /"b" reported a failure: no/,
  );
});

test("a called agent's validation error keeps its status", async (t) => {
  await assert.rejects(calling(t, respond(1, { validations: { required: ["x"] } })), {
    code: "VALIDATION_ERROR",
    statusCode: 400,
  });
});

test("agents that call each other without end are stopped", async (t) => {
  await assert.rejects(calling(t, { agent: { name: "a" } }), /nest at most 32 deep/);
});

test("an agent that runs alone cannot call another", async (t) => {
  await assert.rejects(result(t, { agent: { name: "b" } }), /running alone/);
});
