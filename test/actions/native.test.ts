import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { standIn } from "../support/http.ts";
import { agentOf, loadFiles, result, workflow, yaml } from "../support/project.ts";
import { folder, hasProgram, needs } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";

const html = (t, text, status = 200) =>
  standIn(t, (_, response) => response.writeHead(status, { "content-type": "text/html" }).end(text));

test("scraper gives the body or a selection, whatever the status", async (t) => {
  const { url } = await html(t, "<p>a</p><p>b</p>", 404);
  const { content, status, json } = await result(t, { scraper: { url, selector: "p" } });
  assert.deepEqual([content, status, JSON.parse(json).content], ["a\nb", 404, "a\nb"]);
});

test("searchWeb speaks to each provider", async (t) => {
  const ddg = await html(
    t,
    '<a class="result__a" href="https://duckduckgo.com/y.js?ad">Ad</a><a class="result__a" href="https://example.com/">Title</a>',
  );
  const api = await standIn(t, () => ({
    web: { results: [{ title: "Title", url: "https://example.com/", description: "s" }] },
    webPages: { value: [{ name: "Title", url: "https://example.com/", snippet: "s" }] },
    results: [{ title: "Title", url: "https://example.com/", content: "s" }],
  }));
  const env = {
    KDEPS_DDG_URL: ddg.url,
    KDEPS_BRAVE_URL: api.url,
    KDEPS_BING_URL: api.url,
    KDEPS_TAVILY_URL: api.url,
  };
  for (const provider of ["ddg", "brave", "bing", "tavily"]) {
    const { results } = await result(
      t,
      { searchWeb: { provider, query: "a&b", apiKey: "the-key" } },
      {},
      { env },
    );
    assert.deepEqual(results, [
      { title: "Title", url: "https://example.com/", snippet: provider === "ddg" ? "" : "s" },
    ]);
  }
  assert.match(ddg.requests[0].url, /^\/html\/\?q=a%26b/);
  assert.equal(api.requests[0].headers["x-subscription-token"], "the-key");
  assert.equal(api.requests[1].headers["ocp-apim-subscription-key"], "the-key");
});

test("with Brave", async (t) => {
  const description = "It&#x27;s <strong>here</strong>: 1 &lt; 2";
  const { url } = await standIn(t, (_, response, count) => {
    if (count === 1) return { web: { results: [{ title: "T", url: "https://example.com/", description }] } };
    if (count === 2) return { web: null };
    return response.writeHead(422).end('{"type": "ErrorResponse", "error": {"detail": "Bad token."}}');
  });
  const searchWeb = { provider: "brave", query: "q", apiKey: "the-key" };
  const search = () => result(t, { searchWeb }, {}, { env: { KDEPS_BRAVE_URL: url } });

  await t.test("snippets are text", async () => {
    assert.equal((await search()).results[0].snippet, "It's here: 1 < 2");
  });

  await t.test("no hits is no error", async () => {
    assert.deepEqual((await search()).results, []);
  });

  await t.test("a refusal gives its reason", async () => {
    await assert.rejects(search(), /Brave answered 422: Bad token\.$/);
  });
});

test("searchLocal", async (t) => {
  const files = { "d/a.txt": "one apple", "d/b.txt": "apple apple pear apple", "d/c.txt": "pear" };
  const names = async (more) =>
    (await result(t, { searchLocal: { path: "d", ...more } }, {}, { files })).results.map(({ name }) => name);

  await t.test("finds by content, in any case", async () => {
    assert.deepEqual(await names({ query: "APPLE" }), ["a.txt", "b.txt"]);
  });

  await t.test("ranks with index, and forgives a typo with fuzzy", async () => {
    assert.deepEqual(await names({ query: "aple", index: true, fuzzy: true }), ["b.txt", "a.txt"]);
  });
});

test("embedding", async (t) => {
  const { ask } = agentOf(
    t,
    workflow({ embedding: { operation: "{{ get('do') }}", text: "{{ get('text') }}" } }),
  );
  for (const text of ["100% cotton", "wool"]) await ask({ query: { do: "index", text } });

  await t.test("finds a text, with % as an ordinary character", async () => {
    assert.deepEqual((await ask({ query: { do: "search", text: "%" } })).results, ["100% cotton"]);
  });

  await t.test("refuses to delete by an empty text", async () => {
    await assert.rejects(ask({ query: { do: "delete", text: "" } }), /empty/);
  });

  await t.test("deletes one text", async () => {
    assert.equal((await ask({ query: { do: "delete", text: "wool" } })).affected, 1);
  });
});

/** A file `sub/a.txt` in a folder of its own, and the `file` action on it. */
function sampleFile(t, content) {
  const root = folder(t, content === undefined ? {} : { "sub/a.txt": content });
  const path = join(root, "sub/a.txt");
  const file = (keys) => result(t, { file: { path, ...keys } });
  return { root, path, file, read: async () => (await file({ operation: "read" })).content };
}

test("file writes nothing in a dry run", async (t) => {
  const { file } = sampleFile(t);
  assert.equal((await file({ operation: "write", content: "x", dryRun: true })).written, false);
});

test("file writes into a new folder, and appends", async (t) => {
  const { file, read } = sampleFile(t);
  await file({ operation: "write", content: "one\ntwo", appendNewline: true });
  await file({ operation: "append", content: "four" });
  assert.equal(await read(), "one\ntwo\nfour");
});

test("file applies a patch", async (t) => {
  const { file, read } = sampleFile(t, "one\ntwo\n");
  await file({ operation: "patch", patch: "@@ -1,2 +1,2 @@\n one\n-two\n+three\n" });
  assert.equal(await read(), "one\nthree\n");
});

test("file refuses a patch that does not fit, and changes nothing", async (t) => {
  const { file, read } = sampleFile(t, "one\n");
  await assert.rejects(file({ operation: "patch", patch: "@@ -1 +1 @@\n-nothing\n+x\n" }), /patch/);
  assert.equal(await read(), "one\n");
});

test("file moves a file, and lists it under its new name", async (t) => {
  const { file, root, path } = sampleFile(t, "one");
  await file({ operation: "move", source: path, path: join(root, "sub/b.txt") });
  assert.deepEqual(
    (await file({ operation: "list", path: root, recursive: true })).entries.map(({ name }) => name).sort(),
    ["b.txt", "sub"],
  );
});

test("file says that there was nothing to delete", async (t) => {
  const { file } = sampleFile(t);
  assert.equal((await file({ operation: "delete" })).reason, "not_found");
});

test("file refuses to delete the workflow's folder", async (t) => {
  const { file } = sampleFile(t);
  await assert.rejects(file({ operation: "delete", path: "." }), /the workflow itself/);
});

test("a request's value cannot lead a path out of its folder", async (t) => {
  const read = { file: { operation: "read", path: "public/{{ get('name') }}" } };
  const files = { "public/a.txt": "open", "private.txt": "closed" };
  assert.equal((await result(t, read, { query: { name: "a.txt" } }, { files })).content, "open");
  await assert.rejects(result(t, read, { query: { name: "../private.txt" } }, { files }), /\.\./);
});

test("email sends with copies and an attachment", async (t) => {
  const { port, mails } = await mailServer(t);
  const config = folder(t, {
    "config.yaml": yaml({
      smtp_connections: { main: { host: "127.0.0.1", port, username: "ada", password: "right-password" } },
    }),
  });
  const email = {
    smtpConnection: "main",
    from: "ada@example.com",
    to: ["a@example.com"],
    bcc: ["b@example.com"],
    subject: "S",
    html: true,
    body: "<b>{{ get('q') }}</b>",
    attachments: ["a.txt"],
  };
  await result(
    t,
    { email },
    { query: { q: "<i>" } },
    { files: { "a.txt": "attached" }, env: { KDEPS_CONFIG_PATH: join(config, "config.yaml") } },
  );
  const [{ recipients, html, attachments, headers }] = mails;
  assert.deepEqual(
    [recipients, html.trim(), String(attachments[0].content), headers.has("bcc")],
    [["a@example.com", "b@example.com"], "<b>&lt;i&gt;</b>", "attached", false],
  );
});

test("browser fills a form, and a value reaches its script as data", async (t) => {
  if (!needs(t, hasProgram("chromium"), "Chromium")) return;
  const { url } = await html(
    t,
    "<title>T</title><input id=a><button onclick='document.title = a.value'>Go</button>",
  );
  const q = `"'); throw 1; //`;
  const actions = [
    { action: "fill", selector: "#a", value: "{{ get('q') }}" },
    { action: "click", selector: "button" },
    { action: "evaluate", script: "document.title === '{{ get('q') }}'" },
    { action: "screenshot" },
  ];
  const { title, actionResults } = await result(t, { browser: { url, actions } }, { query: { q } });
  assert.deepEqual([title, actionResults[2].result], [q, true]);
  assert.equal(readFileSync(actionResults[3].file).toString("latin1", 1, 4), "PNG");
});

test("telephony is refused by name", (t) => {
  assert.match(
    loadFiles(t, workflow({ telephony: { action: "say" } })).errors[0],
    /"telephony".*not supported/,
  );
});
