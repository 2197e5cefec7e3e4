import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { agentOf, api, loadFiles, respond, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

/** A plan's first agent, without what depends on how it was written. */
function model({ plan, text }) {
  assert.ok(plan, text);
  return JSON.parse(
    JSON.stringify(plan.agents[0], (key, value) =>
      key === "source" || key === "manifest" ? undefined : value,
    ),
  );
}

const ids = (loaded) => model(loaded).resources.map(({ actionId }) => actionId);

test("the nested dialect gives the plan of the flat one", (t) => {
  const nested = loadFiles(t, {
    "workflow.yml": yaml({
      apiVersion: "kdeps.io/v1",
      kind: "Workflow",
      metadata: { name: "sample", version: "1.0.0", targetActionId: "main", resources: { cpuLimit: "1" } },
      settings: {
        apiServerMode: "yes",
        webServerMode: false,
        hostIp: "127.0.0.1",
        portNum: "8080",
        apiServer: {
          routes: { path: "/a", methods: "get" },
          cors: { allowedOrigins: "https://a.test", maxAge: "1m" },
        },
        webServer: { routes: [] },
        session: { enabled: true, storage: { type: "memory" } },
        input: { source: "api" },
      },
    }),
    "resources/main.yaml": yaml({
      kind: "Resource",
      metadata: { actionId: "main", name: "Main" },
      run: {
        restrictToHttpMethods: ["GET"],
        restrictToRoutes: ["/a"],
        allowedHeaders: ["A"],
        allowedParams: ["b"],
        skipCondition: ["false"],
        preflightCheck: { validations: ["true"], error: { code: 400, message: "no" } },
        validations: { expr: [{ expr: "true", message: "m" }] },
        items: [1],
        exprBefore: ["1"],
        before: ["2"],
        exec: { command: "true", timeoutDuration: "5s" },
        after: [{ agent: { agent: "other" } }],
        exprAfter: ["4"],
        expr: ["3"],
        apiResponse: { data: { a: 1 }, meta: { statusCode: 201, headers: { A: "b" } } },
      },
    }),
  });
  const flat = loadFiles(
    t,
    workflow(
      {
        name: "Main",
        validations: {
          ...{
            methods: ["GET"],
            routes: ["/a"],
            headers: ["A"],
            params: ["b"],
            skip: ["false"],
            check: ["true"],
          },
          ...{ error: { code: 400, message: "no" }, expr: [{ expr: "true", message: "m" }] },
        },
        items: [1],
        before: ["1", "2"],
        exec: { command: "true", timeout: "5s" },
        after: [{ agent: { name: "other" } }, "3", "4"],
        apiResponse: { response: { a: 1 }, statusCode: 201, headers: { A: "b" } },
      },
      {
        ...api({
          hostIp: "127.0.0.1",
          portNum: 8080,
          routes: [{ path: "/a", methods: ["GET"] }],
          cors: { allowOrigins: ["https://a.test"], maxAge: 60 },
        }),
        session: { type: "memory" },
        input: { sources: ["api"] },
      },
    ),
  );
  assert.deepEqual([nested.text, flat.text], ["", ""]);
  assert.deepEqual(model(nested), model(flat));
});

test("resources/ is read in byte order, with several documents to a file", (t) => {
  const resource = (actionId) => yaml(respond(1, { actionId }));
  const loaded = loadFiles(t, {
    ...workflow(respond(1)),
    "resources/b.yml": `---\n${resource("b1")}---\n# nothing\n---\n${resource("b2")}`,
    "resources/Z.yaml": resource("z"),
    "resources/c.yaml": resource("c"),
    "resources/c.yaml.j2": resource("shadowed"),
    "resources/d.j2": resource("d"),
    "resources/._b.yml": "\0\x05\x16\x07",
    "resources/notes.txt": "x",
    "resources/deeper/e.yaml": resource("e"),
  });
  assert.deepEqual(ids(loaded), ["main", "z", "b1", "b2", "c", "d"]);
});

test("Jinja", async (t) => {
  const files = {
    "workflow.yaml": `name: sample
targetActionId: main
{# a comment #}
resources:
  - actionId: main
    apiResponse:
      response:
{% if env.STAGE == 'live' %}
        size: {{ env.SIZE | default(9) | int }}
{% endif %}
        text: "{{ env.BRAND | default('Ours') }} for {{ get('who') }}"
`,
  };

  await t.test("reads the environment at load, and leaves run-time blocks alone", async (t) => {
    assert.deepEqual(await agentOf(t, files, { env: { STAGE: "live" } }).ask({ query: { who: "you" } }), {
      size: 9,
      text: "Ours for you",
    });
  });

  await t.test("marks the plan as depending on the environment, which env() does not", (t) => {
    assert.equal(loadFiles(t, files).plan.dependsOnEnvironment, true);
    assert.equal(loadFiles(t, workflow(respond("{{ env('A') }}"))).plan.dependsOnEnvironment, false);
  });
});

test("a setting with a template", async (t) => {
  const files = workflow(respond(1), api({ portNum: "{{ env('WEB_PORT') }}" }));
  const env = { WEB_PORT: "4321" };

  await t.test("has its value in no plan", (t) => {
    assert.doesNotMatch(JSON.stringify(loadFiles(t, files, { env }).plan), /4321/);
  });

  await t.test("is evaluated at start-up", (t) => {
    assert.equal(agentOf(t, files, { env }).agent.host.settings.apiServer.portNum, 4321);
  });

  await t.test("names its place when its value is wrong", (t) => {
    assert.throws(
      () => agentOf(t, files, { env: { WEB_PORT: "x" } }),
      /settings.apiServer.portNum \(workflow.yaml:\d+\) must be a port/,
    );
  });
});

test("imports bring resources, a diamond loads once, and the workflow's own win", async (t) => {
  const library = (name, workflows, resources) => yaml({ name, workflows, resources });
  const root = folder(t, {
    ...under(
      "app",
      workflow(
        [respond("own", { actionId: "clash" }), respond("outputs", { requires: ["clash", "base"] })],
        {},
        { workflows: ["@left", "@right"] },
      ),
    ),
    "left/workflow.yaml": library("left", ["@base"], [respond("left", { actionId: "clash" })]),
    "app/right.yml": library("right", ["@base"], []),
    "base/workflow.yaml": "name: base\n",
    "base/resources/base.yaml": yaml(respond("base", { actionId: "base" })),
  });
  const loaded = loadFiles(t, join(root, "app"));
  assert.deepEqual(ids(loaded), ["clash", "main", "base"]);
  assert.equal(model(loaded).resources[0].apiResponse.response, "own");
});

const agent = (name) => workflow(respond(name), {}, { name });

test("agents are found at any depth and in archives", (t) => {
  const root = folder(t, {
    "agency.yaml": "name: all\n",
    ...under("agents/b/deep", agent("deep")),
    ...under("agents/a", agent("first")),
  });
  execFileSync("tar", ["czf", join(root, "agents/0.kdeps"), "-C", folder(t, agent("packed")), "."]);
  const { plan } = loadFiles(t, root);
  assert.deepEqual(
    [plan.entry, ...plan.agents.map(({ name }) => name)],
    ["first", "first", "deep", "packed"],
  );
});

test("an agency that lists its agents takes only those", (t) => {
  const listed = loadFiles(t, {
    "agency.yaml": yaml({
      metadata: { name: "all", targetAgentId: "two" },
      agents: ["./x/", "y/workflow.yaml"],
    }),
    ...under("x", agent("one")),
    ...under("y", agent("two")),
    ...under("agents/z", agent("unlisted")),
  });
  assert.deepEqual([listed.plan.entry, ...listed.plan.agents.map(({ name }) => name)], ["two", "one", "two"]);
});

test("a single file is known by its content", (t) => {
  const files = {
    "a.yaml": yaml(respond(1, { actionId: "a", requires: ["elsewhere"] })),
    "b.yaml": workflow(respond(1))["workflow.yaml"],
  };
  assert.deepEqual(
    ["a.yaml", "b.yaml"].map((path) => loadFiles(t, files, { path })).map(({ kind, text }) => [kind, text]),
    [
      ["resource", ""],
      ["workflow", ""],
    ],
  );
});
