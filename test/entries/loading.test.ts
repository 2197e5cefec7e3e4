import assert from "node:assert/strict";
import { test } from "node:test";
import { loadFiles } from "../support/project.ts";
import { ECHO, withEntries } from "./support.ts";

/** Loads a workflow whose first entry is on line 3. Each entry is written as the inside of a `{ }`. */
function load(t, entries, more = "") {
  const list = [entries].flat().map((entry) => `  - { ${entry} }\n`);
  const resources = "resources:\n  - { actionId: echo, apiResponse: { response: x } }\n";
  return loadFiles(t, { "workflow.yaml": `name: sample\nentries:\n${list.join("")}${resources}${more}` });
}

const ASK = "name: ask, target: echo";
const input = (keys, entry = "") => `${ASK}, ${entry}inputs: [{ name: n, ${keys} }]`;
const inputsOf = (t, entry) => load(t, entry).plan.agents[0].entries[0].inputs;
const ROUTES =
  "targetActionId: echo\nsettings: { apiServer: { routes: [{ path: /a/*/b, methods: [GET] }] } }\n";
const HOOK = `webhook: { type: github, secret: "{{ env('S') }}" }`;

/** Checks that there is exactly one diagnostic, and which text of which line it marks. */
function assertOnly({ diagnostics, text }, severity, message, marked, line = 3) {
  assert.equal(diagnostics.length, 1, text);
  const [{ excerpt, ...only }] = diagnostics;
  assert.match(`${only.message} | ${only.hint}`, message);
  assert.deepEqual(
    [only.severity, only.file, only.line, excerpt.text.substr(excerpt.start, excerpt.length)],
    [severity, "workflow.yaml", line, marked],
  );
}

// biome-ignore format: a table
const ERRORS = {
  "an unknown target": ["name: ask, target: ecko", /"ecko" that is the target of "ask" \| Did you mean "echo"/, "ecko"],
  "two entries with one name": [[ASK, ASK], /Two entries have the name "ask" \| .*workflow.yaml:3:13/, "ask", 4],
  "two entries with one route": [[`${ASK}, route: GET /a/:x`, "name: b, target: echo, route: get /a/:y"], /GET \/a\/:y is claimed twice \| .*workflow.yaml:3:/, "get /a/:y", 4],
  "a name that no subcommand can have": ["name: a b, target: echo", /"a b" cannot be an entry's name/, "a b"],
  "a route without a method": [`${ASK}, route: /ask`, /a method and a path.*POST \/items\/:id/, "/ask"],
  "a parameter in braces": [`${ASK}, route: "GET /a/{id}"`, /a method and a path.*:id/, '"GET /a/{id}"'],
  "the health check's route": [`${ASK}, route: GET /health`, /keeps GET \/health for itself/, "GET /health"],
  "a route under /_kdeps/": [`${ASK}, route: PUT /_kdeps/a`, /keeps PUT \/_kdeps\/a for itself/, "PUT /_kdeps/a"],
  "a parameter that is part of a segment": [`${ASK}, route: GET /:id.json`, /"id.json" cannot be a parameter's name/, "GET /:id.json"],
  "one parameter twice in a route": [`${ASK}, route: GET /:id/:id`, /the parameter :id twice/, "GET /:id/:id"],
  "a parameter that is a file": [input("type: file", "route: PUT /:n, "), /segment of the route, so it cannot be a file/, "n"],
  "an input of an unknown type": [input("type: intger, default: [1]"), /type must be .*Did you mean "integer"/, "intger"],
  "an input that is no map": [`${ASK}, inputs: [n]`, /must be a map of keys/, "n"],
  "an input that is declared twice": [`${ASK}, inputs: [{ name: n }, { name: "n" }]`, /"n" is declared twice/, '"n"'],
  "a required input of an onStart entry": [input("required: true", "onStart: true, "), /nothing can give it at start-up/, "n"],
  "a required path on a route": [input("type: path, required: true", "route: GET /a, "), /only the command line may set/, "n"],
  "an argument after a list of arguments": [`${ASK}, inputs: [{ name: all, type: array, positional: true }, { name: n, positional: true }]`, /follows "all"/, "n"],
  "a required argument after an optional one": [`${ASK}, inputs: [{ name: a, positional: true }, { name: n, positional: true, required: true }]`, /must come before "a"/, "n"],
  "a default that is no integer": [input("type: integer, default: 1.5"), /default of "n" must be a whole number, but it is "1.5"/, "1.5"],
  "a default that is no boolean": [input("type: boolean, default: 2"), /must be true or false/, "2"],
  "a default that is no text": [input("default: [a]"), /must be text, but it is a list/, "[a]"],
  "a default that is no map": [input("type: object, default: x"), /must be a map/, "x"],
  "a template as a number's default": [input('type: number, default: "{{ 1 }}"'), /must be a number.*inputs.n \?\?/, '"{{ 1 }}"'],
  "a default for a file": [input("type: file, default: a.csv"), /takes no default/, "a.csv"],
  "a default outside the enum": [input("enum: [a, b], default: c"), /not in its enum \| The choices are a and b/, "c"],
  "a choice of another type": [input("type: integer, enum: [1, two], default: 1"), /has "two", which is not a whole number/, "two"],
  "an empty enum": [input("enum: []"), /is empty/, "[]"],
  "an enum of objects": [input("type: object, enum: [a]"), /cannot apply to a map/, "[a]"],
  "a webhook without a route": [`${ASK}, ${HOOK}`, /needs a route/, `{ type: github, secret: "{{ env('S') }}" }`],
  "a webhook on a GET": [`${ASK}, route: GET /a, ${HOOK}`, /delivered by POST/, "GET /a"],
  "a webhook of an unknown type": [`${ASK}, route: POST /a, ${HOOK.replace("github", "gitlab")}`, /type must be/, "gitlab"],
  "a webhook as a tool": [`${ASK}, route: POST /a, tool: true, ${HOOK}`, /cannot be a tool/, "true"],
  "a webhook as a model": [`${ASK}, route: POST /a, model: true, ${HOOK}`, /cannot be a model/, "true"],
  "a route on the path of MCP": [`${ASK}, route: POST /mcp, tool: true`, /\/mcp is needed for MCP/, "POST /mcp"],
  "a route on a path of OpenAI's": [`${ASK}, route: GET /v1/models, model: true`, /needed for OpenAI's/, "GET /v1/models"],
  "a required input that no model's client gives": [input("required: true", "model: true, "), /only prompt and messages/, "n"],
  "a model's messages as text": [`${ASK}, model: true, inputs: [{ name: messages }]`, /Write type: array/, "messages"],
  "a required path of a tool": [input("type: path, required: true", "tool: true, "), /only the command line may set/, "n"],
  "a webhook without a secret": [`${ASK}, route: POST /a, webhook: { type: slack }`, /needs the key "secret"/, "webhook"],
};

for (const [what, [entries, ...expected]] of Object.entries(ERRORS))
  test(`${what} gets one error, with its place`, (t) => assertOnly(load(t, entries), "error", ...expected));

// biome-ignore format: a table
const WARNINGS = {
  "a default of a required input": [input("required: true, default: a"), /never used/, "a"],
  "a template as a text's default": [input('default: "{{ 1 }}"'), /is not evaluated/, '"{{ 1 }}"'],
  "public without a route": [`${ASK}, public: true`, /no effect without a route/, "true"],
  "public on a webhook": [`${ASK}, route: POST /a, public: true, ${HOOK}`, /always needs its signature/, "true"],
  "a secret that is written out": [`${ASK}, route: POST /a, webhook: { type: slack, secret: hunter2hunter2 }`, /written out/, "***"],
};

for (const [what, [entries, ...expected]] of Object.entries(WARNINGS))
  test(`${what} gets one warning, with its place`, (t) =>
    assertOnly(load(t, entries), "warning", ...expected));

test("an entry cannot claim one of apiServer.routes", (t) => {
  const loaded = load(t, `${ASK}, route: GET /a/:x/b`, ROUTES);
  assertOnly(loaded, "error", /claimed twice \| .*workflow.yaml:7:/, "GET /a/:x/b");
});

test("an entry can take another method of a path in apiServer.routes", (t) => {
  assert.equal(load(t, `${ASK}, route: POST /a/:x/b`, ROUTES).text, "");
});

test("apiServer.routes still need a targetActionId", (t) => {
  const { errors } = load(t, ASK, ROUTES.replace("targetActionId: echo\n", ""));
  assert.deepEqual(errors, ['A workflow needs the key "targetActionId"']);
});

test("a door's path stays the user's while that door is shut", (t) => {
  assert.equal(
    load(t, [`${ASK}, route: POST /mcp, model: true`, "name: b, target: echo, route: GET /_ui"]).text,
    "",
  );
});

test("the page's path cannot be one of apiServer.routes", (t) => {
  const more = ROUTES.replace("/a/*/b", "/_ui").replace("routes:", "ui: true, routes:");
  assertOnly(load(t, ASK, more), "error", /needed for the page/, "/_ui", 7);
});

test("only a route, a tool or a model turns the API server on", (t) => {
  const serverOf = (entry) => load(t, entry).plan.agents[0].settings.apiServer;
  assert.deepEqual([serverOf(ASK), serverOf(`${ASK}, route: GET /a`)], [undefined, { routes: [] }]);
  const doors = ["tool: true", "model: true", "tool: false"].map((key) => serverOf(`${ASK}, ${key}`));
  assert.deepEqual(doors, [{ routes: [] }, { routes: [] }, undefined]);
});

test("a parameter that no input declares is a required string", (t) => {
  assert.deepEqual(inputsOf(t, `${ASK}, route: GET /a/:id`), [
    { name: "id", type: "string", required: true, description: "" },
  ]);
});

test("an input in the path is required, unless it has a default", (t) => {
  const isRequired = (keys) => inputsOf(t, input(keys, "route: GET /:n, "))[0].required;
  assert.deepEqual(["type: integer", "default: a"].map(isRequired), [true, false]);
});

test("a default and an enum are converted to the input's type", (t) => {
  const valuesOf = (keys) => inputsOf(t, input(keys)).flatMap((each) => [each.default, each.enum]);
  assert.deepEqual(valuesOf("default: 1.10, enum: [1.10, 007]"), ["1.10", ["1.10", "007"]]);
  assert.deepEqual(valuesOf('type: integer, default: "5", enum: ["5", 0x10]'), [5, [5, 16]]);
  assert.deepEqual(valuesOf("type: array, default: a, enum: [a, 1]"), [["a"], ["a", 1]]);
  assert.deepEqual(valuesOf("type: boolean, default: no"), [false, undefined]);
});

test("a resource that only an entry reaches counts as used", (t) => {
  const resources = [ECHO, { ...ECHO, actionId: "other" }, { ...ECHO, actionId: "spare" }];
  const { warnings } = loadFiles(t, withEntries({ a: {}, b: { target: "other" } }, resources));
  assert.deepEqual(warnings, ['The resource "spare" never runs']);
});

test("a statusCode gets a warning only in a resource that is no target", (t) => {
  const created = { actionId: "created", apiResponse: { statusCode: 201 } };
  const resources = [created, { ...ECHO, requires: ["created"] }];
  assert.deepEqual(loadFiles(t, withEntries({ a: {} }, resources)).warnings, [
    '"created" is no target, so its statusCode is never sent',
  ]);
  assert.deepEqual(loadFiles(t, withEntries({ a: {}, b: { target: "created" } }, resources)).warnings, []);
});

test("a status written as a failure's name gets a warning", (t) => {
  const files = withEntries({ a: {} }, [{ actionId: "echo", apiResponse: { error: { code: 404 } } }]);
  assert.match(loadFiles(t, files).text, /does not set the status.*statusCode: 404/s);
});
