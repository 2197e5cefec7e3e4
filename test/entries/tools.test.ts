import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { actions } from "../../src/actions/index.ts";
import { editorSchema } from "../../src/manifest/editor-schema.ts";
import { asMermaid, asTree, graphOf } from "../../src/summary/graph.ts";
import { ROOT, succeeds } from "../support/kdeps.ts";
import { loadFiles, under, workflow, yaml } from "../support/project.ts";
import { folder, needs, outputOf, TOOLS } from "../support/sandbox.ts";
import { ECHO, withEntries } from "./support.ts";

const PYTHON = join(TOOLS, "python/bin/python");
const webhook = { type: "github", secret: "{{ env('HOOK_SECRET') }}" };
const graph = (t, files) => graphOf(loadFiles(t, files).plan);

test("graph shows each entry, with its doors and its target", (t) => {
  const files = withEntries(
    { ask: { route: "POST /hook", webhook }, warm: { target: "load", onStart: true } },
    [
      { ...ECHO, requires: ["load"] },
      { ...ECHO, actionId: "load" },
    ],
  );
  const tree = `agent sample
├─ entry ask (POST /hook, github webhook)
│  └─ echo (apiResponse)
│     └─ load (apiResponse)
└─ entry warm (onStart)
   └─ load (apiResponse)
`;
  assert.equal(asTree(graph(t, files)), tree);
});

test("Mermaid gives an entry a shape of its own, and escapes its route", (t) => {
  assert.match(
    asMermaid(graph(t, withEntries({ ask: { route: "GET /a" } }))),
    /n1\[\/"entry ask \(GET #47;a\)"\/\]\n {2}n1 --> n2/,
  );
});

test("graph follows an agent call to the entry that it names", (t) => {
  const calls = [{ agent: { name: "billing", entry: "charge" } }];
  const tree = asTree(
    graph(t, {
      "agency.yaml": yaml({ kind: "Agency", name: "shop", targetAgentId: "sample" }),
      ...under("agents/front", workflow({ before: calls })),
      ...under("agents/billing", withEntries({ charge: {} }, [ECHO], { name: "billing" })),
    }),
  );
  assert.match(tree, /calls entry charge of billing\n.*echo \(apiResponse\)/);
});

test("the editor's schema takes entries and named errors, and marks an input of an unknown type", (t) => {
  if (!needs(t, existsSync(PYTHON), "Python's jsonschema")) return;
  const input = { name: "a", type: "array", enum: [1], default: [1], positional: true, description: "A." };
  const resource = {
    actionId: "echo",
    concurrency: "{{ inputs.a[0] }}",
    validations: { error: { code: "{{ 400 }}" } },
    agent: { name: "a", entry: "b" },
    apiResponse: { error: { code: "NO", message: "No." } },
  };
  const cwd = folder(t, {
    "workflow.json": JSON.stringify(editorSchema("workflow", actions)),
    ...under(
      "good",
      withEntries({ a: { route: "POST /a", webhook, onStart: true, inputs: [input] } }, [resource]),
    ),
    ...under("bad", withEntries({ a: { inputs: [{ ...input, type: "list" }] } })),
  });
  const script = join(ROOT, "test/support/check-schema.py");
  const faults = outputOf(PYTHON, [script, ".", "good/workflow.yaml", "bad/workflow.yaml"], { cwd });
  assert.match(faults, /^bad\/workflow.yaml: .*'list'.*\n$/);
});

test("new makes the cli template, whose tests pass, and suggests no server for it", async (t) => {
  const cwd = folder(t);
  const { stdout } = await succeeds(t, ["new", "tool", "--template", "cli"], { cwd });
  assert.match(stdout, /kdeps test \.\n {2}kdeps run \. --entry classify --input file=sample\.csv\n/);
  assert.match((await succeeds(t, ["test", "tool"], { cwd })).stdout, /^[1-9] passed, 0 failed$/m);
});
