// The reader as workflows meet it, in the built program, where its threads and CMaps come from the executable.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { zipSync } from "fflate";
import { call, standard } from "../support/components.ts";
import { standIn } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { agentOf, api, respond, result, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

const sample = (name) => readFileSync(join(import.meta.dirname, "files", name));
const served = (t, body, type) =>
  standIn(t, (_, response) => response.writeHead(200, { "content-type": type }).end(body));
const files = standard("scraper", "search-local");

test("an upload's text", async (t) => {
  const resources = [
    call("scraper", { url: "{{ get('document', 'filepath') }}" }, "read"),
    respond({ text: "{{ output('read').content }}" }, { requires: ["read"] }),
  ];
  const agent = await serve(t, folder(t, { ...workflow(resources, api()), ...files }));
  const upload = async (bytes, name = "upload") => {
    const body = new FormData();
    body.set("document", new Blob([bytes]), name);
    return (await (await fetch(agent.url, { method: "POST", body })).json()).data?.text;
  };

  const expected = {
    "gaps.xlsx": /\t\t900$/m,
    "dates.xlsx": /2024-03-14\t7\.5%\tTRUE/,
    "tracked.docx": /^The fee is 250 euros, see clause 2$/,
    "table.docx": /^name\tdebit\tcredit\nsale\t\t900$/m,
    "jp.pdf": /請求書 合計 三千円/,
  };
  for (const [name, text] of Object.entries(expected))
    await t.test(`is read from ${name}, sent without a name or a type`, async () =>
      assert.match(await upload(sample(name)), text),
    );

  await t.test("is CSV as it was written, and a guess at its encoding is logged with its name", async () => {
    assert.equal(
      await upload(Buffer.from("c3fbb3c62cbcdbb8f10ab2e82c330a", "hex"), "prices.csv"),
      "名称,价格\n茶,3\n",
    );
    await eventually(() => /prices\.csv: /.test(agent.stderr), "the warning");
  });
});

test("both scrapers read a document that is served as plain bytes", async (t) => {
  const { url } = await served(t, sample("tracked.docx"), "application/octet-stream");
  for (const resource of [{ scraper: { url } }, call("scraper", { url })])
    assert.equal((await result(t, resource, {}, { files })).content, "The fee is 250 euros, see clause 2");
});

test("both scrapers part the cells of selected rows", async (t) => {
  const { url } = await served(
    t,
    "<table><tr><td><td>debit<td>credit<tr><td>rent<td>12<td>34</table>",
    "text/html",
  );
  const given = { url, selector: "tr" };
  for (const resource of [{ scraper: given }, call("scraper", given)])
    assert.equal((await result(t, resource, {}, { files })).content, "\tdebit\tcredit\nrent\t12\t34");
});

test("the action gives a page's body as it is", async (t) => {
  const page = "<html>\n<p>a &amp; b</p>\n";
  const { url } = await served(t, page, "text/html");
  assert.equal((await result(t, { scraper: { url } })).content, page);
});

test("an error names the document, and not its URL's query", async (t) => {
  const { url } = await served(t, "%PDF-1.7 and no more", "application/pdf");
  await assert.rejects(result(t, { scraper: { url: `${url}/a.pdf?key=k` } }), /\/a\.pdf: The PDF is damaged/);
});

test("both scrapers stop reading at their timeout", async (t) => {
  const paragraphs = "<w:p><w:r><w:t>word</w:t></w:r></w:p>".repeat(1_000_000);
  const xml = Buffer.from(`<w:document><w:body>${paragraphs}</w:body></w:document>`);
  const { url } = await served(t, zipSync({ "word/document.xml": xml }, { level: 1 }), "application/zip");
  for (const resource of [{ scraper: { url, timeout: "200ms" } }, call("scraper", { url, timeout: 1 })])
    await assert.rejects(result(t, resource, {}, { files }), { code: "TIMEOUT" });
});

test("both local searches look inside documents, and name one that they cannot read", async (t) => {
  const documents = { "docs/a.docx": sample("tracked.docx"), "docs/b.pdf": "%PDF-1.7 250 euros" };
  const given = { path: "docs", query: "250 euros" };
  for (const resource of [{ searchLocal: given }, call("search-local", given)]) {
    const { ask, io } = agentOf(t, { ...workflow(resource), ...files, ...documents });
    assert.deepEqual(
      (await ask()).results.map(({ snippet }) => snippet),
      ["The fee is 250 euros, see clause 2"],
    );
    assert.match(io.written, /Not searched: b\.pdf: The PDF is damaged/);
  }
});
