import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import ICAL from "ical.js";
import { call, component, standard } from "../support/components.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check, soupOf } from "../support/properties.ts";
import { hasProgram, needs, outputOf } from "../support/sandbox.ts";
import { anyText, withLineFeeds } from "./support.ts";

/** Gives the function from a value to the lines of the PDF, as poppler reads them. */
function printing(t, content, more = {}) {
  const { ask } = agentOf(t, {
    ...standard("pdf"),
    ...workflow(call("pdf", { content, outputFile: "a.pdf", ...more })),
  });
  return async (v) =>
    outputOf("pdftotext", ["-raw", (await ask({ body: { v } })).outputFile, "-"])
      .trim()
      .split("\n");
}

const markup = soupOf([..."<>&\"'", "<title>", "<b>", "</p>", "<!--", "<script>", "&amp;", "<p>", "é"], 5);

for (const [name, content] of Object.entries({
  HTML: "<p>Note: {{ v }}.</p><p>Total 5</p>",
  "plain text": "Note: {{ v }}.\nTotal 5",
})) {
  test(`a value is printed as it was typed in a PDF's ${name}`, (t) => {
    if (!needs(t, hasProgram("pdftotext"), "poppler-utils")) return;
    const print = printing(t, content);
    const isPrinted = async (v) => assert.deepEqual(await print(v), [`Note: ${v}.`, "Total 5"]);
    return check(fc.asyncProperty(fc.oneof(fc.constant("use <title> tags"), markup), isPrinted), 12);
  });
}

test("ready HTML is laid out in a PDF, unless its format is text", async (t) => {
  if (!needs(t, hasProgram("pdftotext"), "poppler-utils")) return;
  const ready = "<h2>A</h2><p>B</p>";
  assert.deepEqual(await printing(t, "{{ v }}")(ready), ["A", "B"]);
  assert.deepEqual(await printing(t, "<html><body><h1>Top</h1>{{ v }}</body></html>")(ready), [
    "Top",
    "A",
    "B",
  ]);
  assert.deepEqual(await printing(t, "<p>{{ raw(get('v')) }}</p>")("<b>A</b>"), ["A"]);
  assert.deepEqual(await printing(t, "{{ v }}", { format: "text" })(ready), [ready]);
});

test("a value arrives unchanged in a calendar entry, and adds no property", (t) => {
  const inputs = {
    title: "Meet {{ v }}.",
    description: "On {{ v }}.",
    start: "2030-01-01",
    end: "2030-01-01",
    outputFile: "a.ics",
  };
  const { ask } = agentOf(t, { ...standard("calendar"), ...workflow(call("calendar", inputs)) });
  const arrives = async (v) => {
    const { outputFile } = await ask({ body: { v } });
    const [event, ...others] = new ICAL.Component(
      ICAL.parse(readFileSync(outputFile, "utf8")),
    ).getAllSubcomponents();
    // The format has no way to write a control character.
    const text = withLineFeeds(v).replace(/[^\P{Cc}\n\t]/gu, "");
    assert.deepEqual(
      [
        event.getFirstPropertyValue("summary"),
        event.getFirstPropertyValue("description"),
        event.hasProperty("attendee"),
        others,
      ],
      [`Meet ${text}.`, `On ${text}.`, false, []],
    );
  };
  const long = anyText.map((text) => text.repeat(9));
  return check(
    fc.asyncProperty(fc.oneof(fc.constant("\r\nATTENDEE:mailto:a@b.test"), anyText, long), arrives),
    80,
  );
});

test("bytes pass through a component's input, and the scraper reads a document from them", async (t) => {
  const echo = component("echo", {
    interface: { inputs: [{ name: "data", type: "string" }] },
    resources: [{ actionId: "r", ...respond("{{ [type(inputs.data), len(inputs.data)] }}") }],
  });
  assert.deepEqual(await result(t, call("echo", { data: "{{ fromBase64('gQA=') }}" }), {}, { files: echo }), [
    "bytes",
    2,
  ]);

  const resources = [
    call("pdf", { content: "Within", outputFile: "a.pdf" }, "made"),
    { ...call("scraper", { url: "{{ file('a.pdf') }}" }), requires: ["made"] },
  ];
  const { content, url } = await result(t, resources, {}, { files: standard("pdf", "scraper") });
  assert.deepEqual([content, url], ["Within", "a.pdf"]);
});
