import assert from "node:assert/strict";
import { test } from "node:test";
import { loadFiles, respond, result, workflow } from "../support/project.ts";

const withLines = (lines) => ({
  "workflow.yaml": `name: sample\ntargetActionId: main\nresources:\n  - actionId: main\n    ${lines.join("\n    ")}\n`,
});
const withStep = (step) => withLines(["before:", `  - ${step}`, "apiResponse: {response: ok}"]);
const withResponse = (response) => withLines(["apiResponse:", `  response: ${response}`]);

for (const step of [
  "set('t', [{role: 'user'}])",
  "set('t', {n: 1})",
  "set('t', [{role: 'user', content: 'a'}])",
]) {
  test(`the step ${step} is told to go in quotes, which mends it`, (t) => {
    const { errors, text } = loadFiles(t, withStep(step));
    assert.deepEqual(errors, ['An expression that holds ": " must be in quotes'], text);
    assert.match(text, /workflow.yaml:6:.*Put double quotes around it/s);
    assert.equal(loadFiles(t, withStep(`"${step}"`)).text, "");
  });
}

test("a line break that YAML put into a string is explained", (t) => {
  const { errors, text } = loadFiles(t, withResponse(String.raw`"{{ join(['a', 'b'], '\n') }}"`));
  assert.deepEqual(errors, ["This string holds a line break"]);
  assert.ok(text.includes(String.raw`Write \\n there, or put the string in backticks.`), text);
});

test("a line break that makes a call plain text is warned of", (t) => {
  assert.deepEqual(loadFiles(t, withResponse(String.raw`"join(['a', 'b'], '\n')"`)).warnings, [
    "A string in this call holds a line break, so the value is plain text",
  ]);
});

for (const separator of ["'\\\\n'", "`\\n`"]) {
  test(`the separator ${separator}, which the hint offers, joins lines`, async (t) => {
    const files = withResponse(`"{{ join(['a', 'b'], ${separator}) }}"`);
    assert.equal(await result(t, respond(1), {}, { files }), "a\nb");
  });
}

test("a string that lacks its closing quote is not blamed on a line break", (t) => {
  const { errors } = loadFiles(t, workflow(respond(1, { before: ["set('a', 'b);\nset('c', 1)"] })));
  assert.deepEqual(errors, ["This string is never closed"]);
});

const UNKNOWN_MEMBERS = {
  "a template": [respond("Hi {{ request.bdy.name }}"), "bdy", "Did you mean request.body?"],
  "an expression": [respond("upper(request.ip)"), "ip", "Did you mean request.IP?"],
  "a condition": [
    respond(1, { validations: { skip: ["request.metod == 'GET'"] } }),
    "metod",
    "request.method?",
  ],
  "a step": [respond(1, { before: ["set('a', request.files)"] }), "files", "Did you mean request.files()?"],
  "an action": [{ exec: { command: "echo {{ request.city }}" } }, "city", "write request.body.city."],
};

for (const [place, [resource, name, hint]] of Object.entries(UNKNOWN_MEMBERS)) {
  test(`a member that request does not have is warned of in ${place}`, (t) => {
    const { errors, warnings, text } = loadFiles(t, workflow(resource));
    assert.deepEqual([errors, warnings], [[], [`request has no member "${name}"`]]);
    assert.ok(text.includes(hint), text);
  });
}

test("real members of request, and other things named request, get no warning", (t) => {
  const response = [
    "{{ request.body.a }} {{ request.user?.sub }} {{ request.rawBody }} {{ request.header('a') }}",
    "See request.other, {{ get('request.other') }} and {{ input.request.other }}",
    "{% for request in get('all') %}{{ request.other }}{% endfor %}",
    "{{ let request = {other: 1}; request.other }}",
  ];
  assert.equal(loadFiles(t, workflow(respond(response))).text, "");
});

test("{{ request.x }} still reads a field of the body that is named request", async (t) => {
  assert.equal(
    await result(t, respond("{{ request.city }}"), { body: { request: { city: "Oslo" } } }),
    "Oslo",
  );
});

const withInputs = (inputs) =>
  workflow(respond(1), {}, { entries: [{ name: "ask", target: "main", inputs }] });

const MAPS_FOR_LISTS = {
  "inputs by name": [withInputs({ city: { type: "string" } }), "inputs", 'name: "city"'],
  "inputs with only their types": [withInputs({ city: "string", days: "integer" }), "inputs", 'name: "city"'],
  "an input that is called name": [withInputs({ name: { type: "string" } }), "inputs", 'name: "name"'],
  entries: [workflow(respond(1), {}, { entries: { ask: { target: "main" } } }), "entries", 'name: "ask"'],
  tests: [workflow(respond(1), {}, { tests: { works: { assert: {} } } }), "tests", 'name: "works"'],
  routes: [
    workflow(respond(1), { apiServer: { routes: { "/a": { methods: ["GET"] } } } }),
    "routes",
    'path: "/a"',
  ],
  tools: [
    workflow({ chat: { model: "m", prompt: "p", tools: { add: { script: "main" } } } }),
    "tools",
    'name: "add"',
  ],
  resources: [
    { "workflow.yaml": "name: a\ntargetActionId: main\nresources: {main: {apiResponse: {response: 1}}}\n" },
    "resources",
    'actionId: "main"',
  ],
};

for (const [what, [files, key, line]] of Object.entries(MAPS_FOR_LISTS)) {
  test(`a map of ${what} is told to be a list`, (t) => {
    const { errors, warnings, text } = loadFiles(t, files);
    assert.deepEqual([errors, warnings], [[`${key} must be a list, but it is a map`], []]);
    assert.ok(text.includes(`- ${line}\n`), text);
  });
}

test("one map still stands for a list of one", (t) => {
  const { plan } = loadFiles(t, withInputs({ name: "city", type: "string" }));
  assert.equal(plan.agents[0].entries[0].inputs[0].name, "city");
});

test("one map that lacks or misspells its name is told so", (t) => {
  for (const input of [{ type: "string" }, { nme: "city" }])
    assert.deepEqual(loadFiles(t, withInputs(input)).errors, ['An entry of inputs needs the key "name"']);
});
