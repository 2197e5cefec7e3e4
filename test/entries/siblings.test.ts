// Entries as other parts of the product meet them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { failure, succeeds } from "../support/kdeps.ts";
import { loadFiles, respond, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const withEntry = (resource, entry, name = "sample") =>
  workflow(
    resource,
    {},
    { name, targetActionId: undefined, entries: [{ name: "go", target: "main", ...entry }] },
  );

async function output(t, files, ...args) {
  return JSON.parse((await succeeds(t, ["run", folder(t, files), "--entry", "go", ...args])).stdout);
}

test("an input that is left out is NULL in SQL", async (t) => {
  const sql = { connection: "sqlite3://:memory:", query: "SELECT {{ inputs.note }} IS NULL AS missing" };
  assert.deepEqual(await output(t, withEntry({ sql }, { inputs: [{ name: "note" }] })), { missing: 1 });
});

test("file() reads what a path input names, outside the project", async (t) => {
  const files = withEntry(respond(["{{ file(inputs.from) }}"]), { inputs: [{ name: "from", type: "path" }] });
  const path = join(folder(t, { ".notes/a.txt": "mine" }), ".notes/a.txt");
  assert.deepEqual(await output(t, files, "--input", `from=${path}`), ["mine"]);
});

test("a call of an entry that the other agent lacks is an error at load", (t) => {
  const { text } = loadFiles(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "all" }),
    ...under("agents/a", workflow({ agent: { name: "other", entry: "og" } })),
    ...under("agents/b", withEntry(respond(1), {}, "other")),
  });
  assert.match(text, /The agent "other" has no entry "og"/);
});

test("a webhook's secret that is written out enters no image", async (t) => {
  const entry = { route: "POST /hook", webhook: { type: "github", secret: "made-up-secret" } };
  assert.match(
    await failure(t, ["build", folder(t, withEntry(respond(1), entry))]),
    /has its secret written out/,
  );
});
