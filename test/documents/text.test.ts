import assert from "node:assert/strict";
import { test } from "node:test";
import iconv from "iconv-lite";
import { outline, read, textIn } from "./reading.ts";

const RSS = `<?xml version="1.0"?><rss><channel><title>News</title><item><title>Q&amp;A caf&eacute;</title>
  <link>https://example.com/1</link><pubDate>Thu, 14 Mar 2024</pubDate>
  <description><![CDATA[<p>One &amp; two</p><p>Three</p>]]></description></item></channel></rss>`;

const CASES = {
  "HTML runs inline text together, and parts blocks": [
    {
      bytes:
        "<!doctype html><h2>Tea</h2><p>un<b>like</b>ly\n a<br>b<script>x()</script><ol start=3><li><p>c<li>d</ol><pre>e\n  f</pre>",
    },
    ["## Tea", "unlikely a\nb", "3. c", "4. d", "e\n  f"],
  ],
  "HTML keeps numbers apart that only look apart": [
    { bytes: "<p><del>100</del>250 for 10<sup>2</sup></p>" },
    ["~~100~~250 for 10²"],
  ],
  "an HTML table keeps merged, blank and nested cells in place": [
    {
      bytes:
        "<table><caption>T</caption><tr><th colspan=2>a<th>c<tr><td rowspan=2>d<td><td>f<tr><td>h<td><table><tr><td>1<td>2<tr><td>3<td>4</table></table>",
    },
    ["T", "a\t\tc", "d\t\tf", "\th\t1, 2; 3, 4"],
  ],
  "cells and rows need no end tags": [
    { bytes: "<table><tr><td><b>1<td><p>2<td>3<tr><td><i>4<td>5<td>6</table>" },
    ["1\t2\t3", "4\t5\t6"],
  ],
  "an unknown charset is passed over": [{ bytes: "<p>é", type: "text/html; charset=none" }, ["é"]],
  "a table that lays out a page keeps its headings": [
    { bytes: "<table><tr><td>menu<td><h1>Title</h1><p>text</table>" },
    ["menu", "# Title", "text"],
  ],
  "HTML may nest very deeply": [{ bytes: `${"<div>".repeat(5000)}deep` }, ["deep"]],
  "a meta tag names the charset": [
    { bytes: iconv.encode('<html><meta charset="windows-1251"><p>Да</p>', "windows-1251") },
    ["Да"],
  ],
  "the media type's charset wins over the meta tag": [
    {
      bytes: iconv.encode('<html><meta charset="windows-1251"><p>Да</p>', "koi8-r"),
      type: "text/html; charset=koi8-r",
    },
    ["Да"],
  ],
  "an XML declaration names the charset": [
    { bytes: iconv.encode('<?xml version="1.0" encoding="Shift_JIS"?><a>茶</a>', "shift_jis") },
    ["a: 茶"],
  ],
  "RSS gives a section for each item, whatever it is served as": [
    { bytes: RSS, type: "text/html" },
    ["# News", "## Q&A café", "https://example.com/1\nThu, 14 Mar 2024", "One & two", "Three"],
  ],
  "Atom says which fields are HTML": [
    {
      bytes:
        '<feed><entry><title>a &lt;b&gt;</title><link rel="edit" href="x"/><link href="y"/><content type="html">&lt;b&gt;c&lt;/b&gt;</content></entry></feed>',
    },
    ["## a <b>", "y", "c"],
  ],
  "XML keeps a record's names and values together": [
    {
      bytes:
        '<shop><item id="1"><name>Tea</name><price>3</price></item><item><name><![CDATA[a<b]]></name></item></shop>',
    },
    ["shop", "item (id: 1)\nname: Tea\nprice: 3", "item\nname: a<b"],
  ],
  "XML's own entities are filled in, and one that names a file is not": [
    {
      bytes:
        '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY co "Acme"><!ENTITY f SYSTEM "notes.txt">]><a>&co; &f;</a>',
    },
    ["a: Acme &f;"],
  ],
  "Markdown keeps headings, tables and code": [
    {
      name: "a.md",
      bytes: "---\ntitle: T\n---\nTop\n===\n\n*a* < b\n\n```\n# not a heading\n```\n\n|x|y|\n|-|-|\n||2|\n",
    },
    ["title: T", "# Top", "a < b", "# not a heading", "x\ty", "\t2"],
  ],
  "Markdown keeps what is no HTML element, and asterisks between digits": [
    {
      name: "a.md",
      bytes:
        "To <first name>.<surname>@corp.com. List<String> Map<Object> Box<S> 2*3*4 2**3**4 *a 2*3* **5** <b>c</b>\n\n<key>\n# Top\n\n<div>a <id></div>",
    },
    [
      "To <first name>.<surname>@corp.com. List<String> Map<Object> Box<S> 2*3*4 2**3**4 a 2*3 5 c",
      "<key>",
      "# Top",
      "a <id>",
    ],
  ],
  "CSV finds its separator below a title, and keeps a quoted line break in its row": [
    { name: "a.csv", bytes: 'Prices, 2024\r\nname;cost;note\r\ntea;1,50;"a\r\nb"\r\n;;\r\n12" pipe;;x\r\n' },
    ["Prices, 2024", "name\tcost\tnote", "tea\t1,50\ta b", '12" pipe\t\tx'],
  ],
  "a declared charset decodes CSV": [
    { type: "text/csv; charset=gbk", bytes: iconv.encode("名称,价格\n茶,3\n", "gbk") },
    ["名称\t价格", "茶\t3"],
  ],
  "plain text is parted at blank lines, and keeps its tags": [
    { name: "a.txt", bytes: "<p>a\r\nb\r\n\r\nc" },
    ["<p>a\nb", "c"],
  ],
  "a name does not make text a PDF or an image": [
    { name: "a.pdf", bytes: "BMW and %PDF-1.4" },
    ["BMW and %PDF-1.4"],
  ],
};

for (const [name, [file, expected]] of Object.entries(CASES))
  test(name, async () => assert.deepEqual(outline(await read(file)), expected));

test("CSV with an open quote is read as text, with a warning", async () => {
  const document = await read({ name: "a.csv", bytes: 'a,b\n"c,d\ne,f' });
  assert.deepEqual(outline(document), ['a,b\n"c,d\ne,f']);
  assert.match(document.warnings.join(), /quote in row 2/);
});

test("XML that is cut short gives a warning", async () => {
  assert.match((await read({ bytes: RSS.slice(0, 90) })).warnings.join(), /ends before <\/rss>/);
});

test("a large text, which a thread reads, gives every row", async () => {
  const { blocks } = await read({ name: "a.csv", bytes: "a,é\n".repeat(20_000) });
  assert.deepEqual(
    [blocks.length, blocks[0].startsTable, blocks.at(-1)],
    [20_000, true, { type: "row", text: "a\té" }],
  );
});

test("a selector parts cells and lines", async () => {
  const bytes = "<table><tr><td rowspan=2>a<td>1<tr><td>2</table><div>line<br>two<script>x</script></div>";
  const select = (selector, joinsLines) => textIn({ bytes }, { selection: { selector, joinsLines } });
  assert.equal(await select("tr:last-child"), "\t2");
  assert.equal(await select("table", true), "a\t1\n\t2");
  assert.equal(await select("div"), "line\ntwo");
  assert.equal(await select("div", true), "line two");
});

test("a selector finds a feed's links and CDATA, and its names in any case", async () => {
  const select = (selector) => textIn({ bytes: RSS }, { selection: { selector } });
  assert.equal(await select("item > link"), "https://example.com/1");
  assert.equal(await select("description"), "<p>One &amp; two</p><p>Three</p>");
  assert.equal(await select("pubDate"), "Thu, 14 Mar 2024");
  assert.equal(await select("pubdate"), "Thu, 14 Mar 2024");
});
