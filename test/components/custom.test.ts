import assert from "node:assert/strict";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { call, component } from "../support/components.ts";
import { model } from "../support/models.ts";
import { agentOf, loadFiles, respond, result, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const says = (name, response, more = {}) =>
  component(name, { resources: [{ actionId: `${name}-reply`, ...respond(response) }], ...more });
const inputs = [
  { name: "who", type: "string", required: true },
  { name: "times", type: "integer", default: 2 },
];
const GREET = says(
  "greet",
  { who: "{{ inputs.who }}", times: "{{ inputs.times }}", scoped: "{{ get('greet.who') }}" },
  { interface: { inputs } },
);

test("two calls of one component are independent, typed, and stored under their callers", async (t) => {
  const resources = [
    call("greet", { who: "Ada", times: "3" }, "one"),
    call("greet", { who: 7 }, "two"),
    respond(["{{ output('one') }}", "{{ output('two') }}", "{{ get('one.who') }}"], {
      requires: ["one", "two"],
    }),
  ];
  assert.deepEqual(await result(t, resources, {}, { files: GREET }), [
    { who: "Ada", times: 3, scoped: "Ada" },
    { who: "7", times: 2, scoped: "7" },
    "Ada",
  ]);
});

test("a component in the nested dialect is called from either", async (t) => {
  const files = {
    "components/old/component.yaml": yaml({
      kind: "Component",
      metadata: { name: "old" },
      interface: { inputs },
    }),
    "components/old/resources/a.yaml": yaml({
      metadata: { actionId: "a" },
      run: respond("Hi {{ inputs.who }}"),
    }),
  };
  assert.equal(
    await result(t, { run: { component: { name: "old", with: { who: "Bo" } } } }, {}, { files }),
    "Hi Bo",
  );
});

test("a missing input is an error", (t) => {
  const missing = loadFiles(t, { ...GREET, ...workflow(call("greet", {})) }, { purpose: "ship" });
  assert.match(missing.errors[0], /component "greet" requires input "who"/);
});

test("an unknown input is a warning, with a suggestion", (t) => {
  assert.match(
    loadFiles(t, { ...GREET, ...workflow(call("greet", { who: "a", tims: 1 })) }).text,
    /warning: .*"tims"[\s\S]*Did you mean "times"/,
  );
});

test("an input of the wrong type fails the call", async (t) => {
  await assert.rejects(
    result(
      t,
      call("greet", { who: "a", times: "{{ get('n') }}" }),
      { query: { n: "many" } },
      { files: GREET },
    ),
    /times/,
  );
});

test("a local component beats a sub-component, which beats a global one; archives count too", async (t) => {
  const global = folder(t, { ...says("a", "global"), ...says("b", "global"), ...says("c", "global") });
  const files = {
    ...says("a", "local"),
    ...under("components/a", { ...says("a", "sub"), ...says("b", "sub") }),
    "components/any-name.komponent": tarOf({ "component.yaml": Object.values(says("d", "packed"))[0] }),
  };
  const names = ["a", "b", "c", "d"];
  const resources = [
    ...names.map((name) => call(name, {}, `call_${name}`)),
    respond(
      names.map((name) => `{{ output('call_${name}') }}`),
      { requires: names.map((name) => `call_${name}`) },
    ),
  ];
  assert.deepEqual(
    await result(t, resources, {}, { files, env: { KDEPS_COMPONENT_DIR: join(global, "components") } }),
    ["local", "sub", "global", "packed"],
  );
});

test("under concurrent calls of a component", async (t) => {
  const log = join(folder(t), "log");
  const files = component("life", {
    setup: { commands: [`sleep 0.1; echo setup >> ${log}`] },
    teardown: { commands: [`echo teardown >> ${log}; exit 3`] },
    resources: [{ actionId: "work", exec: { command: "exit {{ get('code') }}" } }],
  });
  const { ask, io } = agentOf(t, { ...files, ...workflow(call("life", {})) });
  const outcomes = await Promise.allSettled(["0", "0", "1"].map((code) => ask({ query: { code } })));

  await t.test("a failed teardown is a warning, and fails no call", () => {
    assert.deepEqual(
      outcomes.map(({ status }) => status),
      ["fulfilled", "fulfilled", "rejected"],
    );
    assert.match(io.written, /warning: .*teardown/i);
  });

  await t.test("setup runs once, and teardown after each call, failed or not", () => {
    assert.equal(readFileSync(log, "utf8"), `setup\n${"teardown\n".repeat(3)}`);
  });
});

test("a failed setup fails the call, and is tried again on the next", async (t) => {
  const flag = join(folder(t), "flag");
  const { ask } = agentOf(t, {
    ...says("c", "ready", { setup: { commands: [`test -e ${flag}`] } }),
    ...workflow(call("c", {})),
  });
  await assert.rejects(ask(), /setup/i);
  writeFileSync(flag, "");
  assert.equal(await ask(), "ready");
});

test("OS packages go to the package manager as arguments, unless they are installed", async (t) => {
  const bin = folder(t);
  const program = (name, body) => writeFileSync(join(bin, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  program("apt-get", `echo "$@" >> ${bin}/log`);
  program("dpkg-query", 'case "$*" in *present*) printf installed;; *) exit 1;; esac');
  const files = says("c", "ready", { setup: { osPackages: ["present", "absent"] } });
  assert.equal(await result(t, call("c", {}), {}, { files, env: { PATH: bin } }), "ready");
  assert.match(readFileSync(join(bin, "log"), "utf8"), /^install .*absent$/m);
  assert.doesNotMatch(readFileSync(join(bin, "log"), "utf8"), /present/);
});

test("variables come scoped, then plain, then from the component's .env", async (t) => {
  const files = {
    ...says("my-api", ["{{ env('A') }}", "{{ env('B') }}", "{{ env('C') }}"]),
    "components/my-api/.env": 'A=file\nB=file\n# note\nC="from file"\n',
  };
  assert.deepEqual(
    await result(t, call("my-api", {}), {}, { files, env: { MY_API_A: "scoped", A: "plain", B: "plain" } }),
    ["scoped", "plain", "from file"],
  );
});

test("a component's first call", async (t) => {
  const { ask, root } = agentOf(t, {
    ...says("c", "{{ env('SOME_KEY') }}"),
    "components/c/README.md": "mine",
    ...workflow(call("c", {})),
  });
  await ask();

  await t.test("writes a private .env with the variables that it reads", () => {
    assert.match(readFileSync(join(root, "components/c/.env"), "utf8"), /^SOME_KEY=$/m);
    assert.equal(statSync(join(root, "components/c/.env")).mode & 0o777, 0o600);
  });

  await t.test("leaves a user's README.md alone", () => {
    assert.equal(readFileSync(join(root, "components/c/README.md"), "utf8"), "mine");
  });
});

test("componentTools", async (t) => {
  const server = await model(t, "openai", [
    { calls: [{ name: "greet", arguments: '{"who":"Ada"}' }, { name: "other" }, { name: "hidden" }] },
    "done",
  ]);
  const chat = {
    ...server.chat,
    prompt: "go",
    componentTools: ["greet", "other"],
    tools: [{ name: "other", script: "own" }],
  };
  await result(
    t,
    [{ actionId: "own", js: { script: "return 'the resource'" } }, { chat }],
    {},
    { files: { ...GREET, ...says("other", "the component"), ...says("hidden", "x") } },
  );
  const [first, second] = server.requests.map(({ json }) => json);
  const results = second.messages.filter(({ role }) => role === "tool").map(({ content }) => content);

  await t.test("offers only the listed components", () => {
    assert.deepEqual(first.tools.map((tool) => tool.function.name).sort(), ["greet", "other"]);
  });

  await t.test("calls a component with the model's arguments", () => {
    assert.equal(JSON.parse(results[0]).who, "Ada");
  });

  await t.test("gives way to a tool of the same name", () => {
    assert.match(results[1], /the resource/);
  });

  await t.test("refuses a call of an unlisted component", () => {
    assert.match(results[2], /error/i);
  });
});
