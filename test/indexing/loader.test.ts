import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { summarise } from "../../src/summary/summary.pack.ts";
import { agentOf, loadFiles, result, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { pdfOf } from "./support.ts";

const FILES = {
  "a.txt": "one two three four\r\n",
  "page.html": "<title>T</title><script>x()</script><p>Hello <b>there</b></p>",
  "people.txt": 'name,2024,note\nAda,5,"a, b"\nBob,,\n',
  "two.pdf": await pdfOf(["First", "Second"]),
  "locked.pdf": await pdfOf(["Hidden"], { userPassword: "open sesame" }),
  "guide.md": "# Tea\n\nBoil water.\n\n## Green\n\nLet it cool.\n",
  "wiki/a.md": "# A\n",
  "wiki/b.pdf": await pdfOf(["B"]),
  "wiki/sub/c.md": "C",
  "wiki/.env": "KEY=1",
  "wiki/tool": Buffer.from([0x7f, 0, 1, 2, 0, 0, 255]),
};

const load = (t, loader, env) => result(t, { loader }, {}, { files: FILES, env });
const entries = async (t, loader) =>
  (await load(t, loader)).documents.map(({ content, metadata }) => [content, metadata]);

test("the result has documents, their count, and the list as JSON", async (t) => {
  const documents = [{ content: FILES["a.txt"], metadata: {} }];
  assert.deepEqual(await load(t, { source: "a.txt" }), {
    documents,
    count: 1,
    json: JSON.stringify(documents),
  });
});

const inWiki = (content, filename) => [content, { source: `wiki/${filename}`, filename }];

for (const [name, loader, expected] of [
  ["html gives the page's title and text", { type: "HTML", source: "page.html" }, [["T\nHello there", {}]]],
  [
    "html_lynx needs no lynx",
    { type: "html_lynx", source: "page.html" },
    [["T\nHello there", { parser: "kdeps" }]],
  ],
  [
    "csv gives each row",
    { type: "csv", source: "people.txt" },
    [
      ["name: Ada\n2024: 5\nnote: a, b", { row: 1 }],
      ["name: Bob\n2024: \nnote: ", { row: 2 }],
    ],
  ],
  [
    "columns narrow a row",
    { type: "csv", source: "people.txt", columns: ["name"] },
    [
      ["name: Ada", { row: 1 }],
      ["name: Bob", { row: 2 }],
    ],
  ],
  [
    "pdf gives each page",
    { type: "pdf", source: "two.pdf" },
    [
      ["First", { page: 1, total_pages: 2 }],
      ["Second", { page: 2, total_pages: 2 }],
    ],
  ],
  [
    "a password unlocks a PDF",
    { type: "pdf_cpu", source: "locked.pdf", password: "open sesame" },
    [["Hidden", { parser: "kdeps" }]],
  ],
  [
    "directory gives every readable file",
    { type: "directory", source: "wiki/" },
    [inWiki("# A\n", "a.md"), inWiki("B", "b.pdf"), inWiki("C", "sub/c.md")],
  ],
  ["notion gives the folder's own Markdown", { type: "notion", source: "wiki" }, [inWiki("# A\n", "a.md")]],
  [
    "pieces inherit their metadata",
    { type: "pdf", source: "locked.pdf", password: "open sesame", chunkSize: 4 },
    ["Hidd", "dden"].map((piece) => [piece, { page: 1, total_pages: 1 }]),
  ],
  [
    "recursive splits at spaces",
    { source: "a.txt", chunkSize: 13, chunkOverlap: 5 },
    [
      ["one two three", {}],
      ["three four", {}],
    ],
  ],
  [
    "markdown splits at headings",
    { source: "guide.md", chunkSize: 99, chunkSplitter: "markdown" },
    [
      ["Tea\n\nBoil water.", {}],
      ["Tea > Green\n\nLet it cool.", {}],
    ],
  ],
  [
    "token counts tokens",
    { source: "a.txt", chunkSize: 3, chunkOverlap: 1, chunkSplitter: "token" },
    [
      ["one two three", {}],
      [" three four\r\n", {}],
    ],
  ],
])
  test(name, async (t) => assert.deepEqual(await entries(t, loader), expected));

for (const [name, loader, message] of [
  ["a missing file", { source: "gone.txt" }, /Cannot load "gone.txt": no such file/],
  ["a missing folder", { type: "directory", source: "gone" }, /Cannot load "gone": no such file/],
  ["a folder as text", { source: "wiki" }, /no regular file/],
  ["a file of another type", { type: "docx", source: "two.pdf" }, /given as docx, but its content is pdf/],
  ["a wrong password", { type: "pdf", source: "locked.pdf", password: "no" }, /password/i],
  ["an unknown column", { type: "csv", source: "people.txt", columns: ["nmae"] }, /no column "nmae"/],
  [
    "an overlap as large as a piece",
    { source: "a.txt", chunkSize: 5, chunkOverlap: 5 },
    /less than chunkSize/,
  ],
  ["a hidden file that a value chose", { source: "wiki/{{ '.' + lower(get('x', 'ENV')) }}" }, /is hidden/],
  ["a type whose program is missing", { type: "rtf", source: "a.txt" }, /needs pandoc or textutil/],
])
  test(`${name} is refused`, (t) => assert.rejects(load(t, loader, { PATH: folder(t) }), message));

test("a file's name cannot become an option of pandoc", async (t) => {
  const PATH = folder(t, { pandoc: '#!/bin/sh\nprintf "%s\\n" "$@"' });
  chmodSync(join(PATH, "pandoc"), 0o755);
  const files = { ...workflow({ loader: { type: "epub", source: "--version" } }), "--version": "" };
  const { ask, root } = agentOf(t, files, { env: { PATH } });
  assert.equal((await ask()).documents[0].content.split("\n").at(-1), join(root, "--version"));
});

test("only a type that runs a program lists it as a need", (t) => {
  const needsOf = (type) =>
    summarise(loadFiles(t, workflow({ loader: { type, source: "a" } })).plan).allNeeds;
  assert.deepEqual([needsOf("EPUB").map(({ name }) => name), needsOf("pdf_pdftotext")], [["pandoc"], []]);
});

for (const [name, csv, line] of [
  ["is never closed", 'item,size,price\nPen,1,2\nTV,"55 inch,400\nRadio,5,20\n', 3],
  ["runs into a later one", 'a,b\r\n"x\r\ny",1\r\n\r\nTV,"55\r\nRadio,"5"\r\n', 5],
])
  test(`a CSV quote that ${name} is refused with its line`, (t) =>
    assert.rejects(
      result(t, { loader: { type: "csv", source: "a.csv" } }, {}, { files: { "a.csv": csv } }),
      new RegExp(`quote on line ${line} is not closed`),
    ));

test("an inch mark and a quotation of two lines are sound CSV", async (t) => {
  const files = { "a.csv": 'a,b\n12" pipe,1\n"""Hi""\nthere",2\n' };
  assert.equal((await result(t, { loader: { type: "csv", source: "a.csv" } }, {}, { files })).count, 2);
});
