import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { prepackage, ROOT, start } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { folder } from "../support/sandbox.ts";

const CSV = "\ufeffname;text\r\nAda;Lovely\r\nBob;Odd\r\nCy;\r\nDi;=Awful\r\n";
const REPORT = [
  "name,text,sentiment,sentiment_error",
  "Ada,Lovely,positive,",
  "Bob,Odd,,The model gave no sentiment",
  "Cy,,,The cell is empty",
  "Di,'=Awful,negative,",
];

test("the cli template's executable", async (t) => {
  const agent = await prepackage(t, join(ROOT, "templates/projects/cli"));

  await t.test("passes its own tests with no model", async (t) => {
    assert.match((await start(t, [agent, "--self-test-only"]).ended).stdout, /^4 passed, 0 failed$/m);
  });

  for (const [source, args, input] of [
    ["a file", ["in.csv"]],
    ["standard input", [], CSV],
  ]) {
    await t.test(`labels ${source}, survives bad rows, and reports in the current folder`, async (t) => {
      const ollama = await model(t, "ollama", [
        '{"sentiment":"positive"}',
        "No.",
        "Still no.",
        '{"sentiment":"negative"}',
      ]);
      const cwd = folder(t, { "in.csv": CSV });
      const options = { cwd, input, env: { OLLAMA_HOST: ollama.url } };
      const { code, stdout, stderr } = await start(t, [agent, "classify", ...args, "--jobs=1"], options)
        .ended;
      assert.equal(code, 0, stderr);
      assert.deepEqual([JSON.parse(stdout).labelled, JSON.parse(stdout).failed], [2, 2]);
      assert.deepEqual(readFileSync(join(cwd, "report.csv"), "utf8").trimEnd().split(/\r?\n/), REPORT);
    });
  }
});
