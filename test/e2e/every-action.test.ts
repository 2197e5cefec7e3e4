// The other tests of actions run the source. These run what was bundled.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { actions } from "../../src/actions/index.ts";
import { call, standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { send, standIn } from "../support/http.ts";
import { launch, prepackage, ROOT, serve } from "../support/kdeps.ts";
import { model, PROTOCOL_NAMES } from "../support/models.ts";
import { api, respond, under, workflow, yaml } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { eventually, folder, hasProgram, needs } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";

const Q = "{{ get('q') }}";
const TEXT = `it's "é" $(id)`;

/** Each case is a resource, what to read from its output, and what that must be. */
async function casesOf(t) {
  const site = await standIn(t, ({ url }, response) =>
    url.startsWith("/echo")
      ? { url }
      : response
          .writeHead(200, { "content-type": "text/html" })
          .end('<title>T</title><a class="result__a" href="https://example.com/">hit</a>'),
  );
  const mail = await mailServer(t);
  const listener = await standIn(t, () => ({ text: "heard" }));
  const cases = {
    exec: [{ exec: { command: `printf %s "${Q}"` } }, ".stdout", TEXT],
    python: [{ python: { script: `import json; print(json.dumps({"q": "${Q}"}))` } }, ".q", TEXT],
    js: [{ js: { script: "return input", with: { q: Q } } }, ".q", TEXT],
    http: [{ httpClient: { url: `${site.url}/echo?q={{ calc('6*7') }}` } }, ".data.url", "/echo?q=42"],
    agent: [{ agent: { name: "helper", params: { q: Q } } }, "", TEXT],
    scraper: [{ scraper: { url: site.url, selector: "a" } }, ".content", "hit"],
    searchWeb: [{ searchWeb: { query: Q } }, ".results[0].title", "hit"],
    searchLocal: [{ searchLocal: { path: "notes", query: "needle" } }, ".count", 1],
    embedding: [{ embedding: { operation: "upsert", text: Q } }, ".text", TEXT],
    loader: [
      { loader: { source: "notes/a.txt", chunkSize: 1, chunkSplitter: "token" } },
      ".documents[1].content",
      " needle",
    ],
    browser: [{ browser: { url: site.url } }, ".title", "T"],
    email: [
      {
        email: { smtpConnection: "main", from: "a@example.com", to: ["b@example.com"], subject: Q, body: Q },
      },
      ".subject",
      TEXT,
    ],
    file: [{ file: { operation: "read", path: "notes/a.txt" } }, ".content", "a needle"],
    git: [{ git: { operation: "init", workingDir: folder(t) } }, ".initialized", true],
    transcribe: [{ transcribe: { file: "notes/a.txt", baseURL: listener.url } }, "", "heard"],
    wait: [{ wait: { time: "5ms" } }, ".waited", 5],
    component: [call("pdf", { content: Q }), ".success", true],
  };
  for (const kind of ["sqlite", "postgres", "mariadb", "redis"]) {
    const server = await database(t, kind);
    if (!server) return undefined;
    const query = kind === "redis" ? "ECHO ?" : "SELECT ? AS result";
    cases[kind] = [
      { sql: { connection: server.url, query, params: [Q] } },
      " | toJSON() contains '$(id)'",
      true,
    ];
  }
  const vectors = await standIn(t, () => ({ data: [{ embedding: [1, 0] }] }));
  const adding = {
    operation: "add_documents",
    collection: "docs",
    documents: [{ content: Q }],
    embedModel: "small",
    embedBaseURL: vectors.url,
  };
  for (const provider of ["local", "postgres", "mariadb"]) {
    const url = cases[provider]?.[0].sql.connection;
    cases[`vectors_${provider}`] = [{ vectorStore: { ...adding, provider, url } }, ".added", 1];
  }
  for (const backend of PROTOCOL_NAMES)
    cases[backend] = [
      { chat: { ...(await model(t, backend, [backend])).chat, apiKey: "a-key", prompt: Q } },
      ".message.content",
      backend,
    ];
  const mcp = await model(t, "openai", ({ messages }) =>
    messages.at(-1).role === "tool"
      ? messages.at(-1).content
      : { calls: [{ name: "shout", arguments: '{"text":"a"}' }] },
  );
  const tools = [
    {
      name: "shout",
      mcp: { server: process.execPath, env: { MARK: "!" }, args: [join(ROOT, "test/support/mcp-server.ts")] },
    },
  ];
  cases.mcp = [{ chat: { ...mcp.chat, prompt: Q, tools } }, ".message.content", "A!"];
  const config = folder(t, {
    "config.yaml": yaml({
      smtp_connections: {
        main: { host: "127.0.0.1", port: mail.port, username: "ada", password: "right-password" },
      },
    }),
  });
  return {
    cases,
    env: {
      KDEPS_DDG_URL: site.url,
      KDEPS_CONFIG_PATH: join(config, "config.yaml"),
      UV_PYTHON_DOWNLOADS: "never",
    },
  };
}

test("one agent uses every action, as a resource and as a step", async (t) => {
  if (!needs(t, hasProgram("chromium") && hasProgram("python3"), "Chromium and Python")) return;
  const { cases, env } = (await casesOf(t)) ?? {};
  if (!cases) return;
  const entries = Object.entries(cases).map(([name, [{ actionId, ...action }, path, expected]]) => ({
    id: `use_${name}`,
    action,
    path,
    expected,
  }));

  await t.test("the cases cover every action", () => {
    assert.deepEqual(
      actions.keys.filter((key) => key !== "builtin" && !entries.some(({ action }) => key in action)),
      // Only a background run can wait for a person. test/runs has those. Only a bot's run has a chat: see test/bots.
      ["botReply", "approval"],
    );
  });

  const reply = Object.fromEntries(
    entries.map(({ id, path }) => [
      id,
      `{{ ${path.startsWith(" ") ? `(output('${id}')${path.replace(" contains", ") contains")}` : `output('${id}')${path}`} }}`,
    ]),
  );
  const steps = entries.map(({ action }) => action);
  const resources = [
    ...entries.map(({ id, action }) => ({ actionId: id, ...action })),
    respond(reply, {
      requires: entries.map(({ id }) => id),
      before: steps.slice(0, 9),
      after: steps.slice(9),
    }),
  ];
  const project = folder(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "all", targetAgentId: "sample" }),
    ...under("agents/main", { ...workflow(resources, api()), ...standard("pdf"), "notes/a.txt": "a needle" }),
    ...under("agents/helper", workflow(respond(Q), {}, { name: "helper" })),
  });
  const starts = {
    "from its folder": (t) => serve(t, project, { env }),
    "from its executable": async (t) => launch(t, await prepackage(t, project), { env }),
  };
  for (const [place, begin] of Object.entries(starts)) {
    await t.test(`${place}`, async (t) => {
      const server = await begin(t);
      const { json } = await send(server.url, "/", { json: { q: TEXT } });
      assert.deepEqual(
        json.data,
        Object.fromEntries(entries.map(({ id, expected }) => [id, expected])),
        server.stderr,
      );
      assert.equal((await server.stop()).code, 0);
    });
  }
});

test("a shell in a served agent", async (t) => {
  const exec = { command: `printf %s '{{ get("q") }}'` };
  const server = await serve(t, folder(t, workflow({ exec }, api())));
  const post = (q) => send(server.url, "/", { json: { q } });
  const arrives = async (q) => assert.equal((await post(q)).json.data.stdout, q);

  await t.test("prints any value exactly", async () => {
    await check(fc.asyncProperty(troublesomeText, arrives), 50);
  });

  await t.test("prints a long value exactly", async () => {
    await arrives("a'b\n".repeat(100_000));
  });

  await t.test("fails clearly for a NUL", async () => {
    assert.equal((await post("a\0b")).status, 500);
    await eventually(() =>
      /Resource "main" \(workflow.yaml:\d+\) failed: A NUL character/.test(server.stderr),
    );
  });
});

test("an agent that uses no action loads no driver or SDK", async (t) => {
  const agent = await prepackage(t, join(ROOT, "examples/agency"));
  const server = await launch(t, agent, { args: ["--debug"] });
  assert.equal((await send(server.url, "/api/v1/greet")).status, 200);
  const { stderr } = await server.stop();
  assert.equal(/Packs loaded: (.*)/.exec(stderr)[1], "cli/packaged");
});

test("rows that a packaged agent wrote outlive kill -9 and an upgrade", async (t) => {
  const connection = "sqlite3://./db.sqlite";
  const before = ["CREATE TABLE IF NOT EXISTS t (v TEXT)", "INSERT INTO t VALUES ('x')"].map((query) => ({
    sql: { connection, query },
  }));
  const version = (number) =>
    prepackage(t, {
      ...workflow({ before, sql: { connection, query: "SELECT count(*) AS n FROM t" } }, api(), {
        version: number,
      }),
      "a.txt": number,
    });
  const home = folder(t);
  const first = await version("1");
  for (const [index, agent] of [first, first, await version("2")].entries()) {
    const server = await launch(t, agent, { home });
    assert.match((await send(server.url)).text, new RegExp(`"n":${index + 1}\\b`));
    await server.stop("SIGKILL");
  }
});
