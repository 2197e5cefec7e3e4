import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve, succeeds } from "../support/kdeps.ts";
import { api, respond, result, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

/** Each goes wrong when the next script calls `release`, and so while that one is running. */
const LEFT_BEHIND = {
  rejection: ["released.then(() => { throw new Error('late') })", "Error: late \\(line 2\\)"],
  exception: [
    "released.then(() => setTimeout(() => { throw new Error('late') }))",
    "Error: late \\(line 2\\)",
  ],
  microtask: ["released.then(() => queueMicrotask(() => { throw new Error('late') }))", "Error: late"],
  exit: ["released.then(() => process.exit(3))", "Error: process.exit\\(\\) was called after"],
};

test("work that a script leaves behind", async (t) => {
  const scripts = Object.entries(LEFT_BEHIND).map(([name, [script]]) => [
    name,
    `const released = new Promise((resolve) => { globalThis.release = resolve });\n${script}`,
  ]);
  scripts.push(["next", "release(); await new Promise((resolve) => setTimeout(resolve, 50)); return 'mine'"]);
  const resources = scripts.map(([actionId, script]) => ({
    actionId,
    validations: { routes: [`/${actionId}`] },
    js: { script },
  }));
  const reply = respond("{{ output('next') }}", { requires: scripts.map(([actionId]) => actionId) });
  const server = await serve(t, folder(t, workflow([...resources, reply], api())));
  for (const [name, [, error]] of Object.entries(LEFT_BEHIND)) {
    await t.test(`a late ${name} is logged under its own resource, and fails no other run`, async () => {
      assert.equal((await send(server.url, `/${name}`)).status, 200);
      assert.equal((await send(server.url, "/next")).json.data, "mine");
      const line = new RegExp(
        `warning: The js script of "${name}" failed in work that it did not await: ${error}`,
      );
      await eventually(() => line.test(server.stderr), "the warning");
    });
  }
});

test("a rejection that nothing awaits fails the script that is still running", async (t) => {
  const script = "Promise.reject(new Error('mine')); await new Promise(() => {})";
  await assert.rejects(result(t, { js: { script } }), /js failed: Error: mine \(line 1\)/);
});

test("all that a script prints or leaves rejected is logged before the process ends, masked", async (t) => {
  const script = `for (let line = 0; line < 1000; line++) console.log(line);
console.error(process.env.STRIPE_KEY); Promise.reject(new Error("dropped")); return "done"`;
  const cwd = folder(t, workflow({ js: { script } }));
  const { stdout, stderr } = await succeeds(t, ["run"], { cwd, env: { STRIPE_KEY: "sk_live_abcdef" } });
  const lines = Array.from({ length: 1000 }, (_, line) => `${line}\n`).join("");
  const warning =
    'warning: The js script of "main" failed in work that it did not await: Error: dropped (line 2)';
  assert.deepEqual([stdout, stderr], ["done\n", `${lines}***\n${warning}\n`]);
});

test("a timeout does not wait for a blocking call", async (t) => {
  const gate = join(folder(t), "gate");
  const command = `for i in $(seq 200); do [ -e ${gate} ] || sleep 0.05; done; touch ${gate}.passed`;
  const js = {
    script: "require('node:child_process').execSync(input.command)",
    with: { command },
    timeout: "500ms",
  };
  await assert.rejects(result(t, { js }), { code: "TIMEOUT" });
  assert.equal(existsSync(`${gate}.passed`), false);
  writeFileSync(gate, "");
});

test("bytes go in and come out at any depth, and the script has its own copy", async (t) => {
  const make =
    "return { all: [Buffer.from([1, 2]), new Uint8Array([9, 3, 9]).subarray(1, 2), new ArrayBuffer(0)] }";
  const script = `const [first] = input.made.all; first.fill(0);
return [first instanceof Uint8Array, first.buffer.byteLength, input.made.all.map((each) => [...each])]`;
  const resources = [
    { actionId: "make", js: { script: make } },
    { actionId: "use", requires: ["make"], js: { script, with: { made: "{{ output('make') }}" } } },
    respond(["{{ output('use') }}", "{{ map(output('make').all, [type(#), #]) }}"], { requires: ["use"] }),
  ];
  assert.deepEqual(await result(t, resources), [
    [true, 2, [[0, 0], [3], []]],
    ["AQI=", "Aw==", ""].map((text) => ["bytes", text]),
  ]);
});

test("a Set and a Map keep their content, and a forgotten await is an error", async (t) => {
  const js = (script) => result(t, { js: { script } });
  assert.deepEqual(await js("return [new Set([1, 2]), new Map([['a', 1]])]"), [[1, 2], { a: 1 }]);
  await assert.rejects(js("return [1, 2].map(async (each) => each)"), /holds a promise.*Promise\.all/);
});
