import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readRunRequest } from "../../src/doors/prompt/commands.ts";
import { KDEPS, kdeps, prepackage, start } from "../support/kdeps.ts";
import { api, loadFiles, respond, workflow } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";

const ECHO = respond("{{ request.method }} {{ request.path }} {{ get('message') }}");
const withEntries = (resources, entries) => workflow(resources, {}, { targetActionId: undefined, entries });
const talk = (t, files, lines, args = []) =>
  kdeps(t, ["run", folder(t, files), "--interactive", ...args], { input: lines.join("\n") });

test("each line is a run of the target, in one session", async (t) => {
  const main = respond("{{ request.path }} {{ get('message') }} after {{ get('before') }}", {
    before: ["set('before', get('last', 'session') ?? 'nothing')", "set('last', get('message'), 'session')"],
  });
  const { stdout, stderr, code, home } = await talk(t, workflow(main), ["  é \r", "", "/unknown"]);
  assert.deepEqual([stdout, stderr, code], ["/llm é after nothing\n/llm /unknown after é\n", "", 0]);
  assert.equal(existsSync(join(home, ".kdeps/prompt-history")), false);
});

test("/run runs a resource with what it requires, /list names them, and /quit ends", async (t) => {
  const resources = [
    { actionId: "base", ...respond("ready") },
    {
      actionId: "city",
      description: "Weather\nMore",
      requires: ["base"],
      ...respond(["{{ request.body }}", "{{ output('base') != nil }}"]),
    },
    ECHO,
  ];
  const { stdout } = await talk(t, workflow(resources), [
    '/run city name="New York" hot',
    "/ls",
    "/quit",
    "unread",
  ]);
  const result = JSON.stringify([{ name: "New York", hot: "true" }, true], null, 2);
  assert.equal(stdout, `${result}\nResources:\n  base\n  city - Weather\n  main (target)\n`);
});

test("a failed line is reported, the next is read, and the exit code is 1", async (t) => {
  const { stdout, stderr, code } = await talk(t, workflow(ECHO), ["/run maim", "hi"]);
  assert.deepEqual([stdout, code], ["POST /llm hi\n", 1]);
  assert.match(stderr, /^error: There is no entry or resource "maim"\n {2}Did you mean "main"/);
});

test("a workflow that answers only on its route gets the message there", async (t) => {
  const files = workflow(
    { ...ECHO, validations: { routes: ["/chat"] } },
    api({ routes: [{ path: "/chat" }] }),
  );
  const { stdout, code } = await talk(t, files, ["hi"], ["--port", String(await freePort())]);
  assert.deepEqual([stdout, code], ["POST /chat hi\n", 0]);
});

test("a bot's replies are printed", async (t) => {
  const resources = [
    {
      before: [{ botReply: { text: "Wait" } }],
      botReply: { text: "{{ get('platform') }}: {{ get('message') }}" },
    },
  ];
  const files = workflow(resources, { input: { sources: ["bot"], bot: { executionType: "stateless" } } });
  assert.equal((await talk(t, files, ["hi"])).stdout, "Wait\nprompt: hi\n");
});

test("a packaged agent's model entry is given the conversation, until /clear", async (t) => {
  const main = respond("{{ inputs.prompt }} after {{ len(inputs.messages) }}");
  const files = withEntries(main, [{ name: "ask", target: "main", model: true }]);
  const isBuilt = process.env.KDEPS_TEST_RUNTIME === undefined;
  const agent = isBuilt ? [await prepackage(t, files)] : [...KDEPS, "run", folder(t, files)];
  const command = [...agent, "--interactive", "--port", String(await freePort())];
  const { stdout } = await start(t, command, { input: "a\nb\n/clear\nc\n" }).ended;
  assert.equal(stdout, "a after 0\nb after 2\nc after 0\n");
});

test("entries are run by name, with typed inputs", async (t) => {
  const n = { name: "n", type: "integer", required: true };
  const files = withEntries(respond("{{ inputs.n + 1 }}"), [
    { name: "next", target: "main", inputs: [n] },
    { name: "later", target: "main", inputs: [n], background: true },
    {
      name: "read",
      target: "main",
      inputs: [n, { name: "doc", type: "file", required: true, positional: true }],
    },
  ]);
  const lines = ["hi", "/run read n=1", "/run next n=x", "/run next n=1", "/run later n=2", "/run later n=3"];
  const { stdout, stderr } = await talk(t, files, lines);
  assert.equal(stdout, "2\n3\n4\n", stderr);
  assert.match(
    stderr,
    /no target and no model entry.*doc needs the path of a file.*n must be a whole number/s,
  );
});

test("endless input ends when nobody reads the results", async (t) => {
  const command = [...KDEPS, "run", folder(t, workflow(ECHO)), "--interactive"];
  const script = 'yes | { timeout -s KILL 20 "$@"; echo $? >&2; } | head -1';
  const { stdout, stderr } = await start(t, ["sh", "-c", script, "sh", ...command]).ended;
  assert.deepEqual([stdout, stderr], ["POST /llm y\n", "1\n"]);
});

test("settings.llm loads, and has no effect without the flag", async (t) => {
  const files = workflow(respond("once"), { llm: { prompt: "? ", sessionId: "s", executionType: "stdin" } });
  assert.deepEqual(loadFiles(t, files).diagnostics, []);
  assert.equal((await kdeps(t, ["run", folder(t, files)], { input: "a\nb\n" })).stdout, "once\n");
});

test("a quote opens only at the start of a value", () => {
  const { values } = readRunRequest(
    String.raw`/run x a="b \"c\"" d='e=f g' h=O'Brien i=["j"] k= "l=m n" p=C:\q`,
  );
  assert.deepEqual(
    [...values].map(([key, [value]]) => `${key}:${value}`),
    ['a:b "c"', "d:e=f g", "h:O'Brien", 'i:["j"]', "k:", "l:m n", "p:C:\\q"],
  );
  assert.throws(() => readRunRequest('/run x a="b c'), /quote that opens in a="b/);
});
