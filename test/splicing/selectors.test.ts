import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { compileFields } from "../../src/language/compile-fields.ts";
import { selector } from "../../src/language/splice/formats/selector.ts";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { agentOf, respond, result, workflow } from "../support/project.ts";
import { check } from "../support/properties.ts";
import { hasProgram, needs } from "../support/sandbox.ts";
import { anyText, chromiumPage } from "./support.ts";

const CSS = [
  `p[title="{{ v }}"]`,
  "p[title='{{ v }}']",
  "p[title={{ v }}]",
  "#{{ v }}",
  "body > #{{ v }}:not(b)",
];
const names = anyText.filter((text) => text.trim() !== "" && !text.includes("\x01"));
const pageWith = (text) => {
  const escaped = [...text].map((mark) => `&#${mark.codePointAt(0)};`).join("");
  return `<body><p id=zzz title=zzz>zzz</p><p id="${escaped}" title="${escaped}" lang=wanted>zz${escaped}zz</p>`;
};

test("a value in a selector finds only its own element, in Chromium", async (t) => {
  const page = await chromiumPage(t);
  if (!page) return;
  const scope = agentOf(t, workflow(respond("x"))).agent.startUpScope();
  const all = [
    ...CSS,
    "//p[@title='{{ v }}']",
    `xpath=//p[@title="{{ v }}"]`,
    "text=zz{{ v }}zz",
    `text="zz{{ v }}zz"`,
    `p:has-text("zz{{ v }}zz")`,
  ];
  const finds = async (v, written) => {
    await page.evaluate((html) => {
      document.body.innerHTML = html;
    }, pageWith(v));
    scope.run.variables.set("v", v);
    const { at } = compileFields({ at: selector("") }, { at: written })(scope);
    assert.deepEqual(
      await page.locator(at).evaluateAll((found) => found.map(({ lang }) => lang)),
      ["wanted"],
      at,
    );
  };
  await check(fc.asyncProperty(names, fc.constantFrom(...all), finds), 150);
});

test("a value in a selector finds only its own element, in the scrapers", async (t) => {
  let text = "";
  const { url } = await standIn(t, (_, response) =>
    response.writeHead(200, { "content-type": "text/html" }).end(pageWith(text)),
  );
  const askers = CSS.flatMap((selector) =>
    [{ scraper: { url, selector } }, call("scraper", { url, selector })].map(
      (resource) => agentOf(t, { ...workflow(resource), ...standard("scraper") }).ask,
    ),
  );
  const finds = async (v, at) => {
    text = v;
    assert.equal(
      (await askers[at]({ body: { v } })).content.replace(/\s+/g, " "),
      `zz${v}zz`.replace(/\s+/g, " "),
    );
  };
  await check(fc.asyncProperty(names, fc.nat(askers.length - 1), finds), 100);
});

test("a value that stands apart is a selector itself", async (t) => {
  const { url } = await standIn(t, (_, response) => response.end("<ul><li>a<li class=x>b<li>c</ul>"));
  for (const [selector, v] of [
    ["{{ v }}", "li.x"],
    ["ul > {{ v }}", ".x"],
    ["li:nth-child({{ v }})", "3n+2"],
  ])
    assert.equal((await result(t, { scraper: { url, selector } }, { body: { v } })).content, "b");
});

test("the browser escapes its steps' values, and uploads bytes under their name", async (t) => {
  if (!needs(t, hasProgram("chromium"), "Chromium")) return;
  const v = `a"b &c`;
  const { url, requests } = await standIn(t, (_, response) =>
    response
      .writeHead(200, { "content-type": "text/html" })
      .end(`<input type=file multiple title='a"b &amp;c'>`),
  );
  const script =
    "Promise.all([...document.querySelector('input').files].map(async (file) => [file.name, [...await file.bytes()]]))";
  const actions = [
    { action: "navigate", value: `${url}/?q={{ v }}` },
    {
      action: "upload",
      selector: '[title="{{ v }}"]',
      files: ["a.txt", { name: "b.bin", content: "{{ fromBase64('gQA=') }}" }],
    },
    { action: "evaluate", script },
  ];
  const { actionResults } = await result(
    t,
    { browser: { actions } },
    { body: { v } },
    { files: { "a.txt": "a" } },
  );
  assert.equal(new URL(requests[0].url, url).searchParams.get("q"), v);
  assert.deepEqual(actionResults[2].result, [
    ["a.txt", [97]],
    ["b.bin", [0x81, 0]],
  ]);
});
