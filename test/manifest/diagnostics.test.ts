import assert from "node:assert/strict";
import { test } from "node:test";
import { api, loadFiles, respond, under, workflow, yaml } from "../support/project.ts";

const HEAD = "name: sample\ntargetActionId: main\n";

test("a mistake shows its place, its line and a suggestion", (t) => {
  const { text } = loadFiles(t, {
    "workflow.yaml": "name: sample\ntargetActionId: reply\n",
    "resources/reply.yaml": "actionId: reply\nrequires: [loadUsr]\napiResponse: {response: ok}\n",
    "resources/user.yaml": "actionId: loadUser\napiResponse: {response: ok}\n",
  });
  assert.ok(
    text.includes(`error: Cannot find the resource "loadUsr" that "reply" requires

  resources/reply.yaml:2:12
  2 | requires: [loadUsr]
    |            ^^^^^^^

  Did you mean "loadUser", defined at resources/user.yaml:1:11?
`),
    text,
  );
});

test("one run reports every problem", (t) => {
  const { errors } = loadFiles(t, {
    ...workflow(
      respond(["{{ 1 + }}", "{{ uper('a') }}"], { requires: ["gone"], onError: { action: "ignore" } }),
      api({ portNum: 70_000 }),
    ),
    "resources/broken.yaml": "actionId: other\nexec: {timeout: soon}\n",
  });
  assert.equal(errors.length, 7, errors.join("\n"));
});

const ERRORS = {
  "an unknown target": [
    workflow(respond(1), {}, { targetActionId: "mian" }),
    /resource "mian" that is the target.*Did you mean "main"/s,
  ],
  "no target": [{ "workflow.yaml": "name: a\n" }, /needs the key "targetActionId"/],
  "no name": [{ "workflow.yaml": "version: 1\n" }, /A workflow needs the key "name"/],
  "an empty file": [{ "workflow.yaml": "" }, /The file is empty/],
  "no manifest": [{ "Workflow.yaml": "" }, /There is no .*workflow.yaml.*There is a Workflow.yaml/s],
  "a cycle": [
    workflow([
      respond(1, { actionId: "a", requires: ["b"] }),
      respond(1, { actionId: "b", requires: ["a"] }),
      respond(1),
    ]),
    /cycle: a -> b -> a/,
  ],
  "two equal ids": [workflow([respond(1), respond(2)]), /Two resources have the id "main"/],
  "two actions": [workflow({ exec: { command: "a" }, agent: { name: "b" } }), /only one action/],
  "an empty resource": [workflow({}), /"main" has nothing to do/],
  "a wrong kind": [workflow(respond(1), {}, { kind: "Agency" }), /kind must be one of Workflow/],
  "a wrong apiVersion": [workflow(respond(1), {}, { apiVersion: "v2" }), /apiVersion must be/],
  "a server without routes": [
    workflow(respond(1), { apiServer: { portNum: 80 } }),
    /apiServer needs the key "routes"/,
  ],
  "a mode without its block": [
    workflow(respond(1), { apiServerMode: true }),
    /there is no settings.apiServer/,
  ],
  "a path without a slash": [workflow(respond(1), api({ routes: [{ path: "x" }] })), /must start with \//],
  "an unknown method": [
    workflow(respond(1), api({ routes: [{ path: "/", methods: ["GTE"] }] })),
    /Did you mean "GET"/,
  ],
  "a bad pattern": [
    workflow(respond(1, { validations: { rules: [{ field: "a", pattern: "(" }] } })),
    /Bad pattern/,
  ],
  "every with at": [workflow(respond(1, { loop: { every: "1s", at: ["09:00"] } })), /both every and at/],
  "a broken get(": [workflow(respond("get('a'")), /Expected "," or "\)"/],
  "an unclosed block": [workflow(respond("a {{ b")), /This \{\{ is never closed/],
  "a key in the wrong case": [
    workflow(respond(1, { Validations: {} })),
    /"Validations" is in the wrong case.*Write "validations"/s,
  ],
  "a refused action": [workflow({ tts: { text: "a" } }), /"tts" is not supported.*component install tts/s],
  "a refused source": [
    workflow(respond(1), { input: { sources: ["audio"] } }),
    /source "audio" is not supported/,
  ],
  "a refused setting": [workflow(respond(1), { webApp: { enabled: true } }), /"webApp" is not supported/],
  "settings in a component": [
    { "component.yaml": "name: c\nsettings: {}\n" },
    /"settings" is not supported here/,
  ],
  "an unsafe place for a value": [
    workflow({ exec: { command: "eval echo {{ get('q') }}" } }),
    /cannot be made safe inside the code of eval/,
  ],
  tabs: [{ "workflow.yaml": `${HEAD}resources:\n\t- actionId: main\n` }, /A tab is used for indentation/],
  "an unquoted block": [
    {
      "workflow.yaml": `${HEAD}resources:\n  - actionId: main\n    apiResponse:\n      response: {{ get('a') }}\n`,
    },
    /starts with \{\{ must be in quotes/,
  ],
  "a missing ---": [
    {
      "workflow.yaml": HEAD,
      "resources/a.yaml": "actionId: main\nexec: {command: a}\nactionId: b\nexec: {command: b}\n",
    },
    /"actionId" appears twice.*only ---/s,
  ],
  "a Jinja fault": [
    { "workflow.yaml.j2": `${HEAD}{% if env.A %}\n` },
    /Jinja if is never ended.*workflow.yaml.j2:3:1/s,
  ],
  "an unknown agent": [
    { "agency.yaml": "name: all\n", ...under("agents/a", workflow({ agent: { name: "sampel" } })) },
    /Cannot find the agent "sampel".*Did you mean "sample"/s,
  ],
  "an unknown entry agent": [
    { "agency.yaml": "name: all\ntargetAgentId: x\n", ...under("agents/a", workflow(respond(1))) },
    /Cannot find the agent "x"/,
  ],
  "a listed agent that is missing": [
    { "agency.yaml": "name: all\nagents: [agents/x]\n" },
    /Cannot find the agent "agents\/x"/,
  ],
  "two agents of one name": [
    {
      "agency.yaml": "name: all\n",
      ...under("agents/a", workflow(respond(1))),
      ...under("agents/b", workflow(respond(1))),
    },
    /Two agents have the name "sample"/,
  ],
  "a missing import": [
    workflow(respond(1), {}, { workflows: ["@gone"] }),
    /Cannot find the workflow "@gone"/,
  ],
  "a circular import": [
    {
      ...workflow(respond(1), {}, { workflows: ["@a"] }),
      "a.yaml": yaml({ name: "a", workflows: ["@b"] }),
      "b.yaml": yaml({ name: "b", workflows: ["@a"] }),
    },
    /imports form a cycle: workflow.yaml -> @a -> @b -> @a/,
  ],
};

for (const [name, [files, expected]] of Object.entries(ERRORS)) {
  test(`${name} is one error`, (t) => {
    const { errors, text, plan } = loadFiles(t, files);
    assert.match(text, expected);
    assert.equal(plan, undefined);
    if (name !== "no name") assert.equal(errors.length, 1, text);
  });
}

const WARNINGS = {
  "a misspelt key": [workflow(respond(1, { requirs: [] })), /"requirs" is unknown.*Did you mean "requires"/s],
  "both spellings": [workflow(respond(1, { run: respond(2) })), /"run.apiResponse" is ignored/],
  "a resource that never runs": [workflow([respond(1, { actionId: "a" }), respond(1)]), /"a" never runs/],
  "a refused action that never runs": [
    workflow([{ actionId: "a", tts: {} }, respond(1)]),
    /"tts" is not supported/,
  ],
  "an output that is not required": [
    workflow([respond(1, { actionId: "a" }), respond("output('a')")]),
    /reads "a" but does not require it/,
  ],
  "an unknown output": [workflow(respond("{{ output('mian') }}")), /no resource "mian"/],
  "a misspelt function": [workflow(respond("gett('a')")), /no function "gett".*Did you mean "get"/s],
  "a value that is a whole command": [
    workflow({ exec: { command: "{{ get('c') }}" } }),
    /whole command, so it runs as code/,
  ],
};

for (const [name, [files, expected]] of Object.entries(WARNINGS)) {
  test(`${name} only warns`, (t) => {
    const { errors, text } = loadFiles(t, files);
    assert.match(text, expected);
    assert.deepEqual(errors, []);
  });
}

test("a diagnostic shows no secret", (t) => {
  const files = {
    "workflow.yaml": `${HEAD}settings: {apiServer: {auth: {token: hunter2hunter2}, portNum: {{ env.PORT }} }}\n`,
  };
  const { text } = loadFiles(t, files, { env: { PORT: "swordfish9" } });
  assert.match(text, /portNum must be/);
  assert.doesNotMatch(text, /hunter2|swordfish/);
});
