import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { strToU8, zipSync } from "fflate";
import ICAL from "ical.js";
import { call, standard } from "../support/components.ts";
import { certificate, standIn } from "../support/http.ts";
import { model } from "../support/models.ts";
import { agentOf, result, workflow } from "../support/project.ts";
import { folder, hasProgram, needs, outputOf } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";

const ODD = `it's "odd" $(id) {{ env('HOME') }}\nsecond line`;

/** Calls a standard component with values from a request, as they would come in use. */
function caller(t, name, { env, files } = {}) {
  const keys = [
    ...Object.values(standard(name))[0]
      .toString()
      .matchAll(/- \{? ?name: (\w+)/g),
  ]
    .map(([, key]) => key)
    // These may not be written and left empty, since that would widen a search or a deletion. test/indexing has them.
    .filter((key) => name !== "embedding" || !["filter", "id", "source"].includes(key));
  const inputs = Object.fromEntries(keys.map((key) => [key, `{{ request.body.${key} }}`]));
  const { ask, root, io } = agentOf(
    t,
    { ...standard(name), ...workflow(call(name, inputs)), ...files },
    { env },
  );
  return Object.assign((body) => ask({ body }), { root, io });
}

const page = (t, html) =>
  standIn(t, (_, response) => response.writeHead(200, { "content-type": "text/html" }).end(html));

test("scraper", async (t) => {
  const { url } = await page(
    t,
    "<style>p{}</style><h1>Tea &amp; cake</h1><script>x()</script><p class=a>One</p><p class=a>Two</p>",
  );
  const docx = zipSync({
    "word/document.xml": strToU8(
      "<w:document><w:p><w:r><w:t>In a </w:t></w:r><w:r><w:t>document</w:t></w:r></w:p></w:document>",
    ),
  });
  const scrape = caller(t, "scraper", { files: { "a.docx": docx, "a.txt": "plain" } });

  await t.test("reads a page's text", async () => {
    assert.equal((await scrape({ url })).content, "Tea & cake\nOne\nTwo");
  });

  await t.test("reads a selection", async () => {
    assert.equal((await scrape({ url, selector: ".a" })).result, "One\nTwo");
  });

  await t.test("reads a Word document", async () => {
    assert.equal((await scrape({ url: "a.docx" })).content, "In a document");
  });

  await t.test("tells a file's type", async () => {
    assert.equal((await scrape({ url: "a.txt" })).type, "txt");
  });

  await t.test("reads nothing outside the project", async (t) => {
    await assert.rejects(scrape({ url: join(folder(t, { "b.txt": "x" }), "b.txt") }), /outside/);
  });
});

test("pdf", async (t) => {
  if (!needs(t, hasProgram("pdftotext") && hasProgram("tesseract"), "poppler-utils and tesseract")) return;
  const write = caller(t, "pdf");
  const content = `<h1>Quarterly report</h1><p>Crème brûlée, Ελλάδα, Привет</p><table><tr><td>left<td>right</table>${"<p>filler</p>".repeat(120)}`;
  const { outputFile } = await write({ content, outputFile: "out/report.pdf" });
  const text = outputOf("pdftotext", ["-layout", outputFile, "-"]);

  await t.test("writes accents, Greek, Cyrillic and tables", () => {
    assert.match(text, /Quarterly report\s+Crème brûlée, Ελλάδα, Привет\s+left\s+right/);
  });

  await t.test("goes on to further pages", () => {
    assert.ok(text.split("\f").length > 2);
  });

  await t.test("names a character that its font lacks", async () => {
    await assert.rejects(write({ content: "漢" }), /U\+6F22/);
  });

  outputOf("pdftoppm", ["-png", "-singlefile", "-r", "100", outputFile, join(write.root, "scan")]);
  const scrape = caller(t, "scraper", {
    files: { "a.pdf": readFileSync(outputFile), "a.png": readFileSync(join(write.root, "scan.png")) },
  });

  await t.test("is read back by the scraper", async () => {
    assert.match((await scrape({ url: "a.pdf" })).content, /Ελλάδα/);
  });

  await t.test("is read back from a scan, by OCR", async () => {
    assert.match((await scrape({ url: "a.png" })).content, /Quarterly report/);
  });
});

test("calendar", async (t) => {
  const write = caller(t, "calendar");
  const title = `Plan; a, b \\ ${"é".repeat(60)}`;
  const { ics, file } = await write({
    title,
    description: ODD,
    start: "2027-03-04T09:30:00+02:00",
    end: "2027-03-04T10:30:00+02:00",
  });
  const event = new ICAL.Event(
    new ICAL.Component(ICAL.parse(readFileSync(file, "utf8"))).getFirstSubcomponent("vevent"),
  );

  await t.test("writes an event that another parser reads", () => {
    assert.deepEqual(
      [event.summary, event.description, event.startDate.toString()],
      [title, ODD, "2027-03-04T07:30:00Z"],
    );
  });

  await t.test("folds its lines at 75 bytes", () => {
    assert.ok(ics.split("\r\n").every((line) => Buffer.byteLength(line) <= 75));
  });

  await t.test("keeps a date a whole day", async () => {
    assert.match(
      (await write({ title, start: "2027-03-04", end: "2027-03-05" })).ics,
      /DTSTART;VALUE=DATE:20270304\r/,
    );
  });

  await t.test("keeps a time without a zone local", async () => {
    assert.match(
      (await write({ title, start: "2027-03-04T09:30:00", end: "2027-03-04T10:00:00" })).ics,
      /DTSTART:20270304T093000\r/,
    );
  });

  await t.test("refuses an impossible date", async () => {
    await assert.rejects(write({ title, start: "2027-02-30", end: "2027-03-05" }), /start/);
  });
});

test("memory stores and retrieves", async (t) => {
  const memory = caller(t, "memory");
  assert.equal((await memory({ key: "k", value: ODD })).result, "stored");
  assert.equal((await memory({ action: "retrieve", key: "k" })).value, ODD);
});

test("memory forgets", async (t) => {
  const memory = caller(t, "memory");
  await memory({ key: "k", value: ODD });
  await memory({ action: "forget", key: "k" });
  const { success, value } = await memory({ action: "retrieve", key: "k" });
  assert.deepEqual([success, value], [false, ""]);
});

const texts = ["cats chase mice", "dogs chase cats and more cats and cats", "stock prices fell"];

test("embedding without a key", async (t) => {
  const words = caller(t, "embedding");
  for (const text of texts) await words({ operation: "upsert", text });

  await t.test("skips a text that it has", async () => {
    assert.equal((await words({ operation: "upsert", text: texts[0] })).skipped, true);
  });

  await t.test("ranks by words", async () => {
    assert.deepEqual(
      (await words({ operation: "search", text: 'mice "cats' })).results.map(({ text }) => text),
      texts.slice(0, 2),
    );
  });

  await t.test("deletes a text", async () => {
    assert.equal((await words({ operation: "delete", text: texts[0] })).deleted, 1);
  });
});

test("embedding with a key", async (t) => {
  const vectors = { [texts[0]]: [1, 0], [texts[1]]: [0.6, 0.8], [texts[2]]: [0, 1], money: [0, 2] };
  const { url } = await standIn(t, ({ url, headers, json }) => {
    assert.deepEqual([url, headers.authorization], ["/v1/embeddings", "Bearer sk-test-key"]);
    return {
      object: "list",
      model: json.model,
      data: [json.input].flat().map((text, index) => ({ index, embedding: vectors[text] })),
    };
  });
  const cosine = caller(t, "embedding", {
    env: { OPENAI_API_KEY: "sk-test-key", OPENAI_BASE_URL: `${url}/v1` },
  });
  for (const text of texts) await cosine({ operation: "index", text });

  await t.test("ranks by cosine", async () => {
    const { results } = await cosine({ operation: "search", text: "money", limit: 2 });
    assert.deepEqual(
      results.map(({ text, score }) => [text, score.toFixed(2)]),
      [
        [texts[2], "1.00"],
        [texts[1], "0.80"],
      ],
    );
  });

  await t.test("refuses a second model in one collection", async () => {
    await assert.rejects(
      cosine({ operation: "index", text: "money", model: "another" }),
      /text-embedding-ada-002/,
    );
  });
});

test("search", async (t) => {
  const tavily = await standIn(t, ({ json }) => ({
    query: json.query,
    answer: "42",
    results: [{ title: "T", url: "u", content: "c", score: 0.5 }],
  }));

  await t.test("asks Tavily", async (t) => {
    const found = await caller(t, "search", {
      env: { TAVILY_BASE_URL: tavily.url, TAVILY_API_KEY: "tvly-key" },
    })({ query: ODD });
    const [{ url, headers, json }] = tavily.requests;
    assert.deepEqual(
      [url, headers.authorization, json],
      ["/search", "Bearer tvly-key", { query: ODD, max_results: 5, include_answer: true }],
    );
    assert.deepEqual([found.answer, found.count, found.results[0].snippet], ["42", 1, "c"]);
  });

  await t.test("names the variable when there is no key", async (t) => {
    await assert.rejects(
      caller(t, "search", { env: { TAVILY_BASE_URL: tavily.url } })({ query: "x" }),
      /TAVILY_API_KEY/,
    );
  });
});

test("botreply", async (t) => {
  const telegram = await standIn(t, ({ json }, response) =>
    json.chat_id === "@gone"
      ? response
          .writeHead(400, { "content-type": "application/json" })
          .end('{"ok":false,"error_code":400,"description":"Bad Request: chat not found"}')
      : { ok: true, result: { message_id: 1, text: json.text } },
  );
  const reply = caller(t, "botreply", {
    env: { TELEGRAM_BASE_URL: telegram.url, TELEGRAM_TOKEN: "123:very-secret" },
  });

  await t.test("sends a Telegram message", async () => {
    assert.equal((await reply({ chatId: "42", text: ODD })).result.text, ODD);
    assert.equal(telegram.requests[0].url, "/bot123:very-secret/sendMessage");
  });

  await t.test("keeps the token out of errors", async () => {
    await assert.rejects(
      reply({ chatId: "@gone", text: "x" }),
      ({ message }) => /chat not found/.test(message) && !/very-secret/.test(message),
    );
  });
});

test("remoteagent posts the query with its token", async (t) => {
  const { url } = await standIn(t, ({ json, headers }) => ({
    success: true,
    data: [json.query, headers.authorization],
  }));
  const { response, statusCode } = await caller(t, "remoteagent", { env: { REMOTEAGENT_TOKEN: "abc" } })({
    url,
    query: ODD,
  });
  assert.deepEqual([statusCode, response], [200, [ODD, "Bearer abc"]]);
});

test("tts speaks through OpenAI with a key", async (t) => {
  const openai = await standIn(t, (_, response) =>
    response.writeHead(200, { "content-type": "audio/mpeg" }).end("ID3-audio"),
  );
  const speak = caller(t, "tts", { env: { OPENAI_BASE_URL: `${openai.url}/v1` } });
  assert.equal(readFileSync((await speak({ text: ODD, apiKey: "sk-key" })).outputFile, "utf8"), "ID3-audio");
  assert.deepEqual(
    [openai.requests[0].url, openai.requests[0].json],
    ["/v1/audio/speech", { model: "tts-1", input: ODD, voice: "alloy" }],
  );
});

test("tts names espeak when it has neither that nor a key", async (t) => {
  await assert.rejects(caller(t, "tts", { env: { PATH: "" } })({ text: "x" }), (error) =>
    /espeak/.test(error.message),
  );
});

test("tts speaks through espeak without a key", async (t) => {
  if (!needs(t, hasProgram("espeak-ng"), "espeak-ng")) return;
  const speak = caller(t, "tts");
  const wave = readFileSync((await speak({ text: "--help is only text" })).outputFile);
  assert.deepEqual([wave.toString("latin1", 8, 12), wave.length > 20_000], ["WAVE", true]);
});

test("email", async (t) => {
  const { cert, key, certFile } = certificate(t);
  const { port, mails } = await mailServer(t, { cert, key });
  const env = {
    SMTP_HOST: "127.0.0.1",
    SMTP_PORT: String(port),
    SMTP_USER: "ada",
    SMTP_PASS: "right-password",
    SSL_CERT_FILE: certFile,
  };
  const send = caller(t, "email", { env });
  const mail = {
    from: "ada@example.com",
    to: "a@example.com, b@example.com",
    subject: "Größe",
    body: `${ODD}\n.\nend`,
  };

  await t.test("goes through STARTTLS", async () => {
    assert.equal((await send(mail)).sent, true);
    const [{ recipients, subject, text, secure }] = mails;
    assert.deepEqual(
      [recipients, subject, text.trimEnd(), secure],
      [["a@example.com", "b@example.com"], "Größe", mail.body, true],
    );
  });

  await t.test("refuses a line break in a header", async () => {
    await assert.rejects(send({ ...mail, subject: "a\nBcc: c@example.com" }), /line break/);
  });

  await t.test("reports a wrong password", async () => {
    await assert.rejects(send({ ...mail, smtpPass: "wrong-password" }), /Wrong password/);
  });
});

test("browser", async (t) => {
  if (!needs(t, hasProgram("chromium"), "Chromium")) return;
  const { url } = await page(t, "<p id=a></p><script>a.textContent = 6 * 7</script>");
  const browse = caller(t, "browser");

  await t.test("runs a page's scripts", async () => {
    assert.equal((await browse({ url, action: "getText", selector: "#a" })).text, "42");
  });

  await t.test("takes a screenshot", async () => {
    assert.equal(
      readFileSync((await browse({ url, action: "screenshot" })).screenshotPath).toString("latin1", 1, 4),
      "PNG",
    );
  });
});

test("search-local matches names and content together", async (t) => {
  const search = caller(t, "search-local", {
    files: {
      "n/a.md": "Needle",
      "n/b.txt": "needle",
      "n/deep/c.md": "needle",
      "n/.d.md": "needle",
      "n/e.md": "hay",
    },
  });
  const files = async (body) => (await search({ path: "n", ...body })).results.map(({ file }) => file);
  assert.deepEqual(await files({ glob: "*.md" }), ["n/a.md", "n/e.md"]);
  assert.deepEqual(await files({ glob: "**/*.md", query: "NEEDLE" }), ["n/a.md", "n/deep/c.md"]);
});

test("input keeps what is not empty", async (t) => {
  assert.deepEqual(await caller(t, "input")({ a: "red", b: "" }), { a: "red" });
});

test("autopilot", async (t) => {
  const inner = await page(t, "private");
  const calls = [
    { name: "memory", arguments: '{"key":"k","value":"v"}' },
    { name: "scraper", arguments: JSON.stringify({ url: inner.url }) },
  ];
  const server = await model(t, "openai", [{ calls }, "All done"]);
  const env = { KDEPS_DEFAULT_BACKEND: "openai", KDEPS_LLM_BASE_URL: server.url, OPENAI_API_KEY: "sk-key" };
  const outcome = await result(
    t,
    call("autopilot", { task: "go", tools: "memory, scraper" }),
    {},
    { env, files: standard("autopilot", "memory", "scraper") },
  );

  await t.test("calls the tools that it is given", () => {
    assert.deepEqual(
      [outcome.result, outcome.completed, outcome.steps[0].result.result],
      ["All done", true, "stored"],
    );
  });

  await t.test("does not let a model aim a tool at this machine", () => {
    assert.match(outcome.steps[1].error, /KDEPS_TOOLS_ALLOW_PRIVATE/);
    assert.equal(inner.requests.length, 0);
  });

  await t.test("does not offer a model the path of a store", () => {
    assert.doesNotMatch(JSON.stringify(server.requests[0].json.tools), /dbPath/);
  });
});
