import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { parseAllDocuments } from "yaml";
import { standard } from "../support/components.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { pdfOf } from "./support.ts";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");

test("the citations of the docs-qa template", async (t) => {
  const reply = parseAllDocuments(read("templates/projects/docs-qa/resources/answer.yaml")).at(-1).toJS();
  const numbered = ["1", "2", "3"].map((number) => ({ number, label: `doc${number}`, text: "items[7]" }));
  // The first step asks for the model's answer, which the request gives here.
  const before = [
    `set('numbered', ${JSON.stringify(numbered)})`,
    "set('text', get('said'))",
    ...reply.before.slice(1),
  ];
  const { ask } = agentOf(t, workflow({ before, apiResponse: reply.apiResponse }));
  for (const [said, expected] of [
    ["A [1-3].", "A [1, 2, 3].\n\nSources:\ndoc1\ndoc2\ndoc3"],
    ["A [1,3]. B [9].", "A [1, 3]. B.\n\nSources:\ndoc1\ndoc3"],
    ["A [1; 3 – 9][8].", "A [1, 3].\n\nSources:\ndoc1\ndoc3"],
    ["Use items[7] [2024] [2].", "Use items[7] [2024] [2].\n\nSources:\ndoc2"],
    ["A [9].", "A.\n\nSearched:\ndoc1\ndoc2\ndoc3"],
    ["A.", "A.\n\nSearched:\ndoc1\ndoc2\ndoc3"],
  ])
    await t.test(said, async () => {
      const answer = await ask({ query: { said } });
      assert.equal(answer.data ?? answer, expected);
    });
});

test("the manual's upload example gives the text, or a 422 with the reason", async (t) => {
  const [, example] = /```yaml\n(name: read-upload.*?)```/s.exec(read("docs/reference/documents.md"));
  const project = folder(t, { ...standard("scraper"), "workflow.yaml": example });
  const { url } = await serve(t, project);
  const upload = async (bytes) => {
    const body = new FormData();
    body.set("document", new Blob([bytes]), "a.pdf");
    const reply = await fetch(`${url}/read`, { method: "POST", body });
    return `${reply.status} ${await reply.text()}`;
  };
  assert.match(await upload(await pdfOf(["Hello"])), /^200 .*Hello/);
  assert.match(await upload(await pdfOf(["Hello"], { userPassword: "x" })), /^422 .*password/);
  assert.match(await upload("%PDF-1.4 cut"), /^422 .*damaged/);
});
