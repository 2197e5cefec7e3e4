import assert from "node:assert/strict";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

// Each call makes a file of its own, and so fails if it runs twice.
const SCRIPT = `const fs = require("node:fs");
const { n, kind, file } = input;
fs.writeFileSync(file + "." + n, "", { flag: "wx" });
if (globalThis.isInUse) throw new Error("two scripts share a thread");
globalThis.isInUse = true;
if (kind === "spin") for (;;);
if (kind === "exit") process.exit(3);
if (kind === "stray") { Promise.reject(new Error("stray")); await new Promise((go) => setTimeout(go, 5)); }
if (kind === "meet") while (fs.readdirSync(require("node:path").dirname(file)).length < 6) await new Promise((go) => setTimeout(go, 5));
globalThis.isInUse = false;
return { n, thread: require("node:worker_threads").threadId };`;

test("many js calls at once", async (t) => {
  const given = { n: "{{ get('n') }}", kind: "{{ get('kind') }}", file: "{{ get('file') }}" };
  const js = { script: SCRIPT, with: given, timeout: "{{ get('kind') == 'spin' ? '1s' : '30s' }}" };
  const server = await serve(t, folder(t, workflow({ js }, api())));
  const callAll = (kinds) => {
    const file = `${folder(t)}/call`;
    return Promise.all(
      kinds.map((kind, n) => send(server.url, `/?${new URLSearchParams({ n, kind, file })}`)),
    );
  };

  await t.test("short scripts share threads, and each gets its own result", async () => {
    const replies = await callAll(Array(200).fill("short"));
    assert.deepEqual(
      replies.map(({ json }) => Number(json.data.n)),
      [...replies.keys()],
    );
    assert.ok(new Set(replies.map(({ json }) => json.data.thread)).size <= 32);
  });

  await t.test("a script that spins, exits or strays fails alone, and no other runs twice", async () => {
    const bad = { 5: "exit", 14: "stray", 23: "spin", 31: "exit", 40: "stray" };
    const kinds = Array.from({ length: 60 }, (_, n) => bad[n] ?? "short");
    const outcomes = (await callAll(kinds)).map(({ status, json }) =>
      status === 200 ? Number(json.data.n) : "failed",
    );
    assert.deepEqual(
      outcomes,
      kinds.map((kind, n) => (kind === "short" ? n : "failed")),
    );
    const reasons = () => server.stderr.match(/timed out after 1s|status 3|Error: stray/g) ?? [];
    await eventually(() => reasons().length >= 5, "the five reasons");
    assert.deepEqual(reasons().sort(), [
      "Error: stray",
      "Error: stray",
      "status 3",
      "status 3",
      "timed out after 1s",
    ]);
  });

  await t.test("scripts that wait for one another all get a thread", async () => {
    const replies = await callAll(Array(6).fill("meet"));
    assert.equal(new Set(replies.map(({ json }) => json.data.thread)).size, 6);
  });
});
