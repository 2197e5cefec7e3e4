import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { check } from "../support/properties.ts";
import { anyText, chromiumPage, elementsOf, replying, withLineFeeds, writing } from "./support.ts";

const page = (t, html, files) => replying(t, html, "text/html; charset=utf-8", files);
const xmlText = anyText.filter((text) => !text.includes("\x01"));

const PLACES = `<title>{{ t }}</title><!--{{ t }}--><p title="{{ t }}" lang='{{ t }}'>R&{{ t }}</p>
<input value={{ t }} name=last><textarea>{{ t }}</textarea><pre>{{ t }}</pre><b>a <{{ t }} or b</b><hr>`;

for (const [name, make] of Object.entries({
  reply: (t) => page(t, PLACES),
  file: (t) => writing(t, "a.html", PLACES),
})) {
  test(`a value stays text in every place of an HTML ${name}`, (t) => {
    const produce = make(t);
    const staysText = async (given) => {
      const text = withLineFeeds(given);
      assert.deepEqual(elementsOf(await produce({ t: text })), [
        { name: "title", attributes: {}, text },
        { name: "p", attributes: { title: text, lang: text }, text: `R&${text}` },
        { name: "input", attributes: { value: text, name: "last" }, text: "" },
        { name: "textarea", attributes: {}, text },
        { name: "pre", attributes: {}, text },
        { name: "b", attributes: {}, text: `a <${text} or b` },
        { name: "hr", attributes: {}, text: "" },
      ]);
    };
    return check(fc.asyncProperty(anyText, staysText), 200);
  });
}

test("a value in a link is one parameter, or stays below its folder", (t) => {
  const reply = page(
    t,
    `<a href="/s?a=1&amp;q={{ t }}#{{ t }}"></a><a href=/files/x{{ t }}></a><a href="/{{ t }}x"></a><a href="mailto:{{ t }}"></a>`,
  );
  const arrives = async (text) => {
    const [query, file, top, mail] = elementsOf(await reply({ t: text })).map(
      ({ attributes }) => new URL(attributes.href, "https://own.test"),
    );
    assert.deepEqual(
      [...query.searchParams],
      [
        ["a", "1"],
        ["q", text],
      ],
    );
    assert.equal(decodeURIComponent(query.hash), text && `#${text}`);
    assert.ok(file.pathname.startsWith("/files/x"));
    assert.deepEqual(
      [top.host, top.search, mail.search, decodeURIComponent(mail.pathname)],
      ["own.test", "", "", text],
    );
  };
  return check(
    fc.asyncProperty(fc.oneof(anyText, fc.constantFrom("/other.test/", "/../../up")), arrives),
    200,
  );
});

test("a value that is a whole link is kept, unless it would run a script", async (t) => {
  const reply = page(t, `<a href="{{ u }}"></a><iframe src="{{ u }}"></iframe>`);
  const links = async (u) =>
    elementsOf(await reply({ u })).map(
      ({ attributes }) => new URL(attributes.href ?? attributes.src, "https://own.test"),
    );
  for (const u of ["https://a.test/p?a=1&b=%20#c", "mailto:a@b.test"])
    assert.deepEqual((await links(u)).map(String), [u, u]);
  for (const u of ["javascript:go()", " JaVa\tScript:go()", "\x01javascript:go()"])
    assert.deepEqual(
      (await links(u)).map(({ protocol }) => protocol),
      ["https:", "https:"],
    );
  assert.deepEqual(
    (await links("data:text/html,x")).map(({ protocol }) => protocol),
    ["data:", "https:"],
  );
});

test("the usual ways to fill a page give the text that they always gave", async (t) => {
  const body = {
    n: 2,
    c: "rgb(1, 2, 3)",
    q: "a=1&b=2",
    s: "a b",
    mail: "ada@example.com",
    on: "checked",
    b64: "a+b/c=",
  };
  for (const [html, expected] of [
    ["<h{{ n }}>a</h{{ n }}>", "<h2>a</h2>"],
    [
      `<input {{ on }} {{ true ? 'class="a b"' : '' }} data-{{ on }}="1">`,
      '<input checked class="a b" data-checked="1">',
    ],
    [`<p style="width: {{ n }}%; color: {{ c }}">`, '<p style="width: 2%; color: rgb(1, 2, 3)">'],
    ["<script>var n{{ n }} = {{ n }};</script>", "<script>var n2 = 2;</script>"],
    [
      `<a href="?{{ q }}"><a href="?q={{ urlencode(get('s')) }}">`,
      '<a href="?a=1&amp;b=2"><a href="?q=a+b">',
    ],
    [
      `<a href="mailto:{{ mail }}"><img src="data:image/png;base64,{{ b64 }}">`,
      '<a href="mailto:ada@example.com"><img src="data:image/png;base64,a+b/c=">',
    ],
    ["<div>{{ '<p>a</p>' }}{{ raw('<hr>') }}</div>", "<div>&lt;p&gt;a&lt;/p&gt;<hr></div>"],
  ])
    assert.equal(await page(t, html)(body), expected);
  assert.equal(elementsOf(await page(t, "<p>Ada <{{ mail }}></p>")(body))[0].text, "Ada <ada@example.com>");
});

test("a value cannot become a handler, a special element or a call", async (t) => {
  for (const [html, v, message] of [
    ["<a {{ v }}>", "onclick=go()", /name of an ordinary attribute, in \{\{ v \}\}/],
    ['<a {{ v }}="go()">', "onclick", /name of an ordinary attribute/],
    ["<s{{ v }}>", "cript", /name of an element/],
    ["<script>{{ v }}(1)</script>", "go();f", /part of a name/],
  ])
    await assert.rejects(page(t, html)({ v }), message, html);
});

test("a value that is a whole script is refused at load", (t) => {
  for (const html of ["<script>{{ v }}</script>", '<a onclick="{{ v }}">'])
    assert.throws(() => page(t, html), /whole statement[\s\S]*workflow\.yaml:\d+/);
});

test("a file takes whole, harmless pieces of markup where a block can stand", async (t) => {
  const files = { "head.html": "<script>own()</script>" };
  const ready = '<h2>Title</h2><ul><li>a<li><a href="https://a.test/?a&amp;b">b</a></ul>';
  const write = writing(t, "a.html", "{{ file('head.html') }}<body>{{ v }}</body>", files);
  assert.equal(await write({ v: ready }), `<script>own()</script><body>${ready}</body>`);
  for (const v of [
    "<b>bold</b>",
    "<div>open",
    "<p>a</p></div>",
    "<p onclick=go()>",
    "<p><script>go()</script></p>",
    '<p><a href="javascript&colon;go()">a</a>',
    "<p><!-- a",
    "<p>a</p><",
    "<title>a",
  ])
    assert.deepEqual(
      elementsOf(await write({ v })).map(({ name }) => name),
      ["script"],
      v,
    );
  assert.equal(elementsOf(await writing(t, "a.html", "<p>{{ v }}</p>")({ v: ready }))[0].text, ready);
  assert.equal(
    await writing(t, "a.html", "<p>{{ replace(get('v'), '|', '<br>') }}</p>")({ v: "a|b" }),
    "<p>a<br>b</p>",
  );
  assert.equal(await writing(t, "a.html", "{{ v }}{{ v }}\n")({ v: "<script>" }), "<script><script>\n");

  const items = writing(t, "a.xml", "<list>\n  {{ v }}\n  <note>{{ v }}</note>\n</list>");
  assert.equal(await items({ v: "<a/>" }), "<list>\n  <a/>\n  <note>&lt;a/&gt;</note>\n</list>");
  assert.doesNotMatch(await items({ v: "</list><list>" }), /<\/list><list>/);
});

test("a page whose tags choose other text is escaped for the places of each run", async (t) => {
  const reply = page(t, `{% if get('link') %}<a href="?q={% else %}<a title="{% endif %}{{ v }}">`);
  for (const link of [true, false, false, true])
    assert.equal(await reply({ link, v: "a b" }), link ? '<a href="?q=a%20b">' : '<a title="a b">');
});

test("XML refuses a character that it cannot hold", (t) =>
  assert.rejects(
    replying(t, "<a>{{ v }}</a>", "text/xml")({ v: "\x1b[1m" }),
    /XML cannot hold the character U\+001B/,
  ));

test("in Chromium", async (t) => {
  const browser = await chromiumPage(t);
  if (!browser) return;

  await t.test("a value arrives unchanged in scripts, handlers, styles and frames", (t) => {
    const reply = page(
      t,
      `<script>/* it's {{ t }} */ var quote = /["']/, seen = ["{{ t }}", '{{ t }}', \`{{ t }}\`, {{ [get('t')] }}[0], {{ json(get('t')) }}];
      // {{ t }}
      seen.push(/^{{ t }}$/.test("{{ t }}"));</script>
      <script type="application/ld+json" id=data>{"a": "{{ t }}", "b": {{ {k: get('t')} }}}</script>
      <style>#a::before { content: "{{ t }}" } #a { color: {{ t }}; width: 7px } #b { width: 8px }</style>
      <p id=a onclick="seen.push('{{ t }}', &quot;{{ t }}&quot;)"></p><p id=b style="color: {{ t }}; height: 9px"></p>
      <iframe srcdoc="<p title='{{ t }}'>{{ t }}</p>"></iframe>`,
    );
    const observe = ([html, text]) => {
      document.open().write(html);
      document.close();
      const $ = (selector) => document.querySelector(selector);
      $("#a").click();
      const probe = document.createElement("p").style;
      probe.content = `"${CSS.escape(text)}"`;
      const inner = new DOMParser().parseFromString($("iframe").srcdoc, "text/html").body;
      return {
        seen: window.seen,
        data: JSON.parse($("#data").text),
        isContent: document.styleSheets[0].cssRules[0].style.content === probe.content,
        sizes: [getComputedStyle($("#a")).width, getComputedStyle($("#b")).width, $("#b").style.height],
        inner: [inner.childElementCount, inner.firstChild.title, inner.textContent],
      };
    };
    const arrives = async (text) =>
      assert.deepEqual(await browser.evaluate(observe, [await reply({ t: text }), text]), {
        seen: [text, text, text, text, text, true, text, text],
        data: { a: text, b: { k: text } },
        isContent: true,
        sizes: ["7px", "8px", "9px"],
        inner: [1, withLineFeeds(text), withLineFeeds(text)],
      });
    return check(fc.asyncProperty(anyText, arrives), 100);
  });

  const XML = `<?xml version="1.0"?><r a="{{ t }}"><!--{{ t }}--><b>{{ t }}</b><c><![CDATA[{{ t }}]]></c><d><![CDATA[]]{{ t }}]>]]></d></r>`;
  for (const [name, make] of Object.entries({
    reply: (t) => replying(t, XML, "application/rss+xml"),
    file: (t) => writing(t, "a.xml", XML),
  })) {
    await t.test(`a value arrives unchanged in an XML ${name}`, (t) => {
      const produce = make(t);
      const observe = (xml) => {
        const root = new DOMParser().parseFromString(xml, "text/xml").documentElement;
        return [root.getAttribute("a"), ...[...root.children].map(({ textContent }) => textContent)];
      };
      const arrives = async (text) =>
        assert.deepEqual(await browser.evaluate(observe, await produce({ t: text })), [
          text,
          text,
          text,
          `]]${text}]>`,
        ]);
      return check(fc.asyncProperty(xmlText.filter(Boolean), arrives), 100);
    });
  }

  await t.test("a value arrives unchanged in an SVG image's text and script", (t) => {
    const reply = replying(
      t,
      `<svg xmlns="http://www.w3.org/2000/svg"><text>{{ t }}</text><script>[&quot;{{ t }}&quot;, {{ [get('t')] }}[0]]</script></svg>`,
      "image/svg+xml",
    );
    const observe = (xml) => {
      const [text, script] = new DOMParser().parseFromString(xml, "image/svg+xml").documentElement.children;
      return [text.textContent, ...new Function(`return ${script.textContent}`)()];
    };
    return check(
      fc.asyncProperty(xmlText, async (text) =>
        assert.deepEqual(await browser.evaluate(observe, await reply({ t: text })), [text, text, text]),
      ),
      40,
    );
  });
});
