// Holds docs/differences.md to what the product does.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Command } from "commander";
import { actions } from "../../src/actions/index.ts";
import { runCommandLine } from "../../src/cli/program.pack.ts";
import { refusedCommands } from "../../src/cli/refused-commands.ts";
import { withRunFlags } from "../../src/cli/run/run-flags.ts";
import { UNSUPPORTED_ACTIONS } from "../../src/manifest/read/read-resource.ts";
import { Settings } from "../../src/manifest/schema/settings.ts";
import { ROOT } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { agentOf, quietIo, respond, result, workflow } from "../support/project.ts";

const PAGE = readFileSync(`${ROOT}/docs/differences.md`, "utf8");

/** The names in the table of refusals, by kind. */
const REFUSED = Object.fromEntries(
  /^## What is refused$.*?^\|---.*?\n(.*?)\n\n/ms
    .exec(PAGE)[1]
    .split("\n")
    .map((row) => row.split("|"))
    .map(([, kind, names]) => [kind.trim(), names.match(/(?<=`)[\w -]+(?=`)/g)]),
);

const load = (t, resource, settings) => agentOf(t, workflow(resource, settings));
const command = (t, line) => runCommandLine(line.split(" "), quietIo(t));
const search = (keys) => ({
  vectorStore: { operation: "similarity_search", collection: "c", embedModel: "m", query: "q", ...keys },
});
const chat = (keys) => ({ chat: { model: "m", prompt: "p", ...keys } });

const ATTEMPTS = {
  Actions: (t, name) => load(t, { [name]: {} }),
  "Input sources": (t, name) => load(t, respond(1), { input: { sources: [name] } }),
  Settings: (t, name) => load(t, respond(1), { [name]: {} }),
  "Groups in a resource": (t, name) => load(t, respond(1, { [name]: { requires: [] } })),
  "`vectorStore` providers": (t, provider) => load(t, search({ provider })),
  "Chat backends": (t, backend) => load(t, chat({ backend })),
  "Embedding backends": (t, embedBackend) => result(t, search({ provider: "local", embedBackend })),
  "MCP transports": (t, transport) => load(t, chat({ tools: [{ name: "a", mcp: { transport } }] })),
  Databases: (t, name) => load(t, { sql: { connection: `${name}://db.invalid/a`, query: "SELECT 1" } }),
  Commands: command,
  "Commands of the hosted service": command,
  Flags: command,
};

for (const [kind, attempt] of Object.entries(ATTEMPTS)) {
  test(`each of the page's ${kind} is refused by name`, async (t) => {
    for (const name of REFUSED[kind]) {
      const refusal = new RegExp(`^(?!warning).*${name.split(" ").at(-1)}\\b.* not supported`, "m");
      await assert.rejects(async () => attempt(t, name), { message: refusal }, name);
    }
  });
}

test("the page lists every refused action, setting, command and flag of run, and no untried kind", () => {
  const flags = withRunFlags(new Command()).options.filter(({ hidden }) => hidden);
  const same = (listed, real) => assert.deepEqual(listed.toSorted(), real.toSorted());
  same(Object.keys(REFUSED), Object.keys(ATTEMPTS));
  same(
    REFUSED.Actions,
    Object.keys(UNSUPPORTED_ACTIONS).filter((key) => !actions.keys.includes(key)),
  );
  same(REFUSED.Settings, Object.keys(Settings.refused));
  same(
    [...REFUSED.Commands, ...REFUSED["Commands of the hosted service"]].filter((name) => !name.includes(" ")),
    refusedCommands().map((each) => each.name()),
  );
  same(
    REFUSED.Flags.filter((flag) => flag.startsWith("run ")),
    flags.map(({ long }) => `run ${long}`),
  );
});

test("the page's sample gives a chat's result as text and as an object", async (t) => {
  const { url } = await model(t, "ollama", ["Hello"]);
  const files = { "workflow.yaml": /^```yaml\n(.*?)^```/ms.exec(PAGE)[1] };
  const reply = await agentOf(t, files, { env: { OLLAMA_HOST: url } }).ask();
  const message = { role: "assistant", content: "Hello" };
  assert.partialDeepStrictEqual(reply, { text: "Hello", object: { message }, message });
});
