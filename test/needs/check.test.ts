import assert from "node:assert/strict";
import { chmodSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { checkNeeds } from "../../src/agent/checks/needs/check-needs.pack.ts";
import { unpackedDirectories } from "../../src/agent/home/home.ts";
import { standard } from "../support/components.ts";
import { database } from "../support/databases.ts";
import { certificate, rawStandIn, standIn } from "../support/http.ts";
import { kdeps, prepackage, start } from "../support/kdeps.ts";
import { api, loadFiles, quietIo, respond, workflow } from "../support/project.ts";
import { folder, freePort, hasProgram, needs, writeFiles } from "../support/sandbox.ts";
import { mailServer } from "../support/smtp.ts";

/** Checks a project within this process, and gives what was printed. */
async function check(t, files, env) {
  const io = quietIo(t, env);
  const { plan, root, text } = loadFiles(t, files, { io });
  assert.ok(plan, text);
  const error = await checkNeeds(plan, unpackedDirectories(root, io), io).catch((thrown) => thrown);
  if (error) assert.match(error.message, /not met/);
  assert.equal(Boolean(error), io.written.includes("[FAIL]"), io.written);
  return io.written;
}

const filesIn = (root) => readdirSync(root, { recursive: true }).sort();
const sql = (keys) => ({ sql: { query: "SELECT 1", ...keys } });
const chat = (keys) => workflow({ chat: { prompt: "x", ...keys } });

describe("--check", { concurrency: true }, () => {
  test("gives up on a server that never answers", async (t) => {
    const { port } = await rawStandIn(t, () => {});
    const before = ["postgres", "mysql", "redis"].map((kind) =>
      sql({ connection: `${kind}://u@127.0.0.1:${port}/0` }),
    );
    const said = await check(t, workflow({ before, ...respond("x") }));
    assert.equal(said.match(/\[FAIL\].*no answer in 5s/g)?.length, 3, said);
  });

  for (const kind of ["postgres", "mariadb", "redis"]) {
    test(`logs in to ${kind}, and shows no wrong password`, async (t) => {
      const server = await database(t, kind);
      if (!server) return;
      const files = workflow(sql({ connectionName: "db" }));
      const tryUrl = (url) => check(t, files, { KDEPS_SQL_CONNECTIONS_DB_CONNECTION: url });
      assert.match(await tryUrl(server.url), /\[PASS\] the sql connection "db": connected/);
      const said = await tryUrl(
        Object.assign(new URL(server.url), { username: "stranger", password: "wrong-password" }).href,
      );
      assert.match(said, /\[FAIL\] the sql connection "db": .*user and password/);
      assert.doesNotMatch(said, /wrong-password/);
      if (kind !== "postgres") return;
      assert.match(
        await check(t, workflow(respond("x")), { KDEPS_STATE_URL: server.url }),
        /\[PASS\] what KDEPS_STATE_URL/,
      );
      assert.equal(server.client("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").trim(), "0");
    });
  }

  test("names the variable that would define a missing connection", async (t) => {
    const before = [
      sql({ connectionName: "db" }),
      { httpClient: { url: "http://127.0.0.1:1", connectionName: "crm" } },
      { searchWeb: { query: "x", provider: "brave", connectionName: "web" } },
    ];
    const said = await check(t, workflow({ before, email: { smtpConnection: "office", to: ["a@b.c"] } }));
    for (const name of [
      "SQL_CONNECTIONS_DB_CONNECTION",
      "HTTP_CONNECTIONS_CRM_AUTH_TYPE",
      "SEARCH_CONNECTIONS_WEB_API_KEY",
      "SMTP_CONNECTIONS_OFFICE_HOST",
    ])
      assert.match(said, new RegExp(`\\[FAIL\\].*Or set KDEPS_${name}`));
    assert.match(said, /\[FAIL\] a sender/);
  });

  test("sends nothing over an HTTP connection, but wants its token", async (t) => {
    const server = await standIn(t, () => ({}));
    const files = workflow({ httpClient: { url: server.url, connectionName: "crm" } });
    const env = { KDEPS_HTTP_CONNECTIONS_CRM_AUTH_TYPE: "bearer" };
    assert.match(await check(t, files, env), /\[FAIL\].*no token/);
    assert.match(
      await check(t, files, { ...env, KDEPS_HTTP_CONNECTIONS_CRM_AUTH_TOKEN: "x" }),
      /\[PASS\] the http/,
    );
    assert.equal(server.requests.length, 0);
  });

  test("logs in to SMTP for the action and for the component, and sends no mail", async (t) => {
    const { port, mails } = await mailServer(t);
    const before = [
      { component: { name: "email", with: { to: "{{ get('to') }}", subject: "x", body: "x" } } },
    ];
    const files = {
      ...workflow({ before, email: { smtpConnection: "m", from: "a@b.c", to: ["a@b.c"] } }),
      ...standard("email"),
    };
    const tryPassword = (password) =>
      check(t, files, {
        ...{ SMTP_HOST: "127.0.0.1", SMTP_PORT: String(port), SMTP_USER: "ada", SMTP_PASS: password },
        KDEPS_SMTP_CONNECTIONS_M_HOST: "127.0.0.1",
        KDEPS_SMTP_CONNECTIONS_M_PORT: String(port),
        KDEPS_SMTP_CONNECTIONS_M_USERNAME: "ada",
        KDEPS_SMTP_CONNECTIONS_M_PASSWORD: password,
      });
    assert.equal((await tryPassword("right-password")).match(/\[PASS\].*logged in/g).length, 2);
    assert.equal((await tryPassword("other-password")).match(/\[FAIL\].*Wrong password/g).length, 2);
    assert.deepEqual(mails, []);
  });

  test("tries a model's key on the list of models alone", async (t) => {
    const server = await standIn(t, ({ headers }, response) => {
      const key = headers["anthropic-version"] ? headers["x-api-key"] : headers.authorization?.slice(7);
      return key === "right-key"
        ? { data: [{ id: "gpt-4o" }, { id: "claude-sonnet-4-6" }] }
        : response.writeHead(401).end(`Incorrect key ${key}`);
    });
    for (const [model, variable] of [
      ["gpt-4o", "OPENAI_API_KEY"],
      ["claude-sonnet-4-6", "ANTHROPIC_API_KEY"],
    ]) {
      const tryKey = (key) => check(t, chat({ model }), { KDEPS_LLM_BASE_URL: server.url, [variable]: key });
      assert.match(await tryKey("right-key"), /\[PASS\] the key/);
      assert.match(await tryKey("wrong-key"), new RegExp(`\\[FAIL\\].*refuses the key\\. Set ${variable}`));
      assert.match(await check(t, chat({ model })), /\[FAIL\].*no API key/);
    }
    assert.deepEqual(
      [...new Set(server.requests.map(({ method, url }) => `${method} ${url}`))],
      ["GET /v1/models"],
    );
  });

  test("tries each model that a router may pick", async (t) => {
    const { url } = await standIn(t, () => ({ data: [] }));
    const models = [{ model: "a", backend: "openai", base_url: url }, "grok-4"];
    const env = { KDEPS_LLM_ROUTER: JSON.stringify({ strategy: "fallback", models }) };
    assert.match(await check(t, chat({ model: "router" }), env), /\[FAIL\].*XAI_API_KEY/);
  });

  test("asks Ollama for its models, and pulls none", async (t) => {
    const server = await standIn(t, () => ({ models: [{ name: "here:latest" }] }));
    const env = { OLLAMA_HOST: server.url, PATH: "" };
    assert.match(await check(t, chat({ model: "here" }), env), /\[PASS\]/);
    assert.match(await check(t, chat({ model: "absent" }), env), /\[WARN\].*ollama pull absent/);
    assert.match(
      await check(t, chat({ model: "absent" }), { ...env, KDEPS_OFFLINE_MODE: "true" }),
      /\[FAIL\]/,
    );
    const embeds = {
      component: { name: "embedding", with: { text: "x", backend: "ollama", model: "here" } },
    };
    assert.match(await check(t, { ...workflow(embeds), ...standard("embedding") }, env), /\[PASS\] Ollama/);
    assert.ok(server.requests.every(({ url }) => url === "/api/tags"));
    const down = { ...env, OLLAMA_HOST: `127.0.0.1:${await freePort()}` };
    assert.match(await check(t, chat({ model: "here" }), down), /\[FAIL\].*Install Ollama/);
  });

  test("tells a model file from another file", async (t) => {
    const tryFile = (content) => check(t, { ...chat({ model: "./m.gguf" }), "m.gguf": content });
    assert.match(await tryFile("GGUF...."), /\[PASS\]/);
    assert.match(await tryFile("<html>"), /\[FAIL\].*not a GGUF/);
  });

  test("skips what only a run can tell", async (t) => {
    const said = await check(t, workflow(sql({ connectionName: "{{ get('db') }}" })));
    assert.match(said, /\[SKIP\] the sql connection that workflow.yaml:\d+ names[\s\S]*1 could not be tried/);
  });

  test("refuses a SQLite file that is something else", async (t) => {
    const files = { ...workflow(sql({ connection: "sqlite3://./a.db" })), "a.db": "a page of text" };
    assert.match(await check(t, files), /\[FAIL\].*not a SQLite database/);
  });

  test("looks for programs, and runs none", async (t) => {
    const bin = folder(t, { tool: '#!/bin/sh\n: > "$0.ran"' });
    chmodSync(join(bin, "tool"), 0o755);
    const before = [{ exec: { command: "tool | absent" } }, { python: { script: "1" } }];
    const said = await check(t, workflow({ before, exec: { command: "{{ env('TOOL') }}", args: ["x"] } }), {
      PATH: bin,
      TOOL: "gone",
    });
    for (const line of [
      /\[PASS\] a shell/,
      /\[PASS\] the program tool/,
      /\[FAIL\] the program absent/,
      /\[FAIL\] Python/,
      /\[FAIL\].*"gone"/,
    ])
      assert.match(said, line);
    assert.deepEqual(filesIn(bin), ["tool"]);
  });

  test("wants a command's script to be there, and executable", async (t) => {
    const said = await check(t, {
      ...workflow({ exec: { command: "./gone.sh; bin/plain.sh; cd x; ./later.sh" } }),
      "bin/plain.sh": "",
    });
    assert.match(
      said,
      /^\[PASS\] a shell: \S+\n\[FAIL\].*gone\.sh.*\n\[FAIL\].*chmod \+x bin\/plain\.sh\n\[SKIP\].*\n$/,
    );
  });

  test("looks behind a wrapper", async (t) => {
    const command =
      "timeout -s KILL 5 no1; env A='1 2' nice -n 5 no2; nohup no3 | xargs -I {} no4; sudo -u ada no5";
    const before = [{ exec: { command: "timeout", args: ["5", "no6"] } }];
    const said = await check(t, workflow({ before, exec: { command } }));
    assert.equal(said.match(/\[FAIL\] the program no\d/g).length, 6, said);
  });

  test("says which command it cannot analyse", async (t) => {
    assert.match(await check(t, workflow({ exec: { command: "a || b" } })), /\[SKIP\].*workflow\.yaml:\d+/);
  });

  test("warns of a missing attachment, and gives config.yaml its path", async (t) => {
    const email = { smtpConnection: "m", to: ["a@b.c"], attachments: ["gone.pdf", "here.pdf"] };
    const said = await check(t, { ...workflow({ email }), "here.pdf": "" });
    assert.match(said, /\[WARN\] the attachment gone\.pdf.*\n\[PASS\] the attachment here\.pdf/);
    assert.match(said, /smtp_connections in \/\S+\/config\.yaml/);
  });

  test("warns of a model that the server does not list", async (t) => {
    const { url } = await standIn(t, () => ({ data: [{ id: "here" }] }));
    const tryModel = (model) => check(t, chat({ model, backend: "openai", baseUrl: url }));
    assert.match(await tryModel("here"), /\[PASS\]/);
    assert.match(await tryModel("absent"), /\[WARN\].*does not list the model absent/);
  });

  test("finds Python and Chromium", async (t) => {
    if (!needs(t, hasProgram("python3") && hasProgram("chromium"), "python3 and chromium")) return;
    const files = workflow({ before: [{ python: { script: "1" } }], browser: { url: "http://127.0.0.1:1" } });
    assert.match(await check(t, files, { PATH: "/usr/bin" }), /\[PASS\] Python.*\n\[PASS\] a browser/);
  });

  test("reads certificates, and refuses another's key", async (t) => {
    const [own, other] = [certificate(t), certificate(t)];
    const tryKey = ({ keyFile }) => {
      const files = { certFile: own.certFile, keyFile };
      return check(
        t,
        workflow({ httpClient: { url: "https://127.0.0.1:1", tls: files } }, { ...api(), ...files }),
      );
    };
    assert.equal((await tryKey(own)).match(/\[PASS\].*valid until/g).length, 2);
    assert.equal((await tryKey(other)).match(/\[FAIL\] the certificate/g).length, 2);
  });

  test("goes on after a faulty setting, to say all that is missing", async (t) => {
    const settings = {
      ...api({ portNum: "{{ env('PORT') }}" }),
      session: { type: "redis", connection: "{{ env('REDIS') }}" },
    };
    const entries = [
      {
        name: "push",
        target: "main",
        route: "POST /push",
        webhook: { type: "github", secret: "{{ env('HOOK') }}" },
      },
    ];
    const said = await check(
      t,
      workflow(respond("{{ env('A') }}{{ env('B') || 'x' }}"), settings, { entries }),
      { PORT: "high" },
    );
    for (const subject of [
      "a setting",
      "the server for sessions",
      "the github webhook secret",
      "the variable A",
    ])
      assert.ok(said.includes(`[FAIL] ${subject}`), said);
    assert.match(said, /\[WARN\] the API token[\s\S]*\[PASS\] the variable B/);
  });

  test("warns of an unset variable that Jinja reads", async (t) => {
    const files = workflow(respond("to {{ env.EARLY }}"));
    assert.match(await check(t, files), /\[WARN\] the variable EARLY/);
    assert.match(await check(t, files, { EARLY: "x" }), /\[PASS\] the variable EARLY/);
  });

  test("fails for a component that is not installed", async (t) => {
    const said = await check(t, workflow({ component: { name: "pdf" } }));
    assert.match(said, /\[FAIL\] the component "pdf".*kdeps component install pdf/);
  });

  test("finds a component's key under its own prefix, or in its .env", async (t) => {
    const files = {
      ...workflow({ component: { name: "search", with: { query: "x" } } }),
      ...standard("search"),
    };
    assert.match(await check(t, files), /\[FAIL\] a Tavily key in TAVILY_API_KEY/);
    assert.match(await check(t, files, { SEARCH_TAVILY_API_KEY: "x" }), /\[PASS\]/);
    assert.match(await check(t, { ...files, "components/search/.env": "TAVILY_API_KEY=x" }), /\[PASS\]/);
  });
});

const SHOP = {
  ...workflow(
    [
      { actionId: "mark", exec: { command: "echo {{ env('GREETING') }} > started" } },
      { actionId: "rows", ...sql({ connectionName: "db" }) },
      { actionId: "lint", ...respond("{{ inputs.check }}") },
    ],
    { sqlConnections: { db: { connection: "sqlite3://./data/shop.db", migrations: "migrations" } } },
    {
      targetActionId: "rows",
      entries: [
        { name: "warm", target: "mark", onStart: true },
        { name: "check", target: "lint", inputs: [{ name: "check", type: "boolean" }] },
      ],
    },
  ),
  "migrations/1.sql": "CREATE TABLE t (a);",
};

test("kdeps run --check leaves a project's folder and the user's home as they are", async (t) => {
  const cwd = folder(t, SHOP);
  const before = filesIn(cwd);
  const { code, stdout, stderr, home } = await kdeps(t, ["run", ".", "--check"], {
    cwd,
    env: { GREETING: "hi" },
  });
  assert.equal(code, 0, stdout + stderr);
  assert.match(stdout, /shop\.db is made on first use[\s\S]*Nothing is missing\.\n$/);
  assert.deepEqual([filesIn(cwd), filesIn(home)], [before, []]);
});

test("a packaged agent", { skip: process.env.KDEPS_TEST_RUNTIME === "source" }, async (t) => {
  const agent = await prepackage(t, SHOP);
  const run = (args, options) => start(t, [agent, ...args], options).ended;

  await t.test("exits 1 from --check with the fix, and leaves nothing behind", async (t) => {
    const TMPDIR = folder(t);
    const { code, stdout, stderr, home } = await run(["--check"], { env: { TMPDIR } });
    assert.deepEqual(
      [code, stderr, filesIn(home), filesIn(TMPDIR)],
      [1, "error: 1 need is not met\n", [], []],
    );
    assert.match(stdout, /\[FAIL\] the variable GREETING: .*Set GREETING/);
  });

  await t.test("looks at the database in its --data-dir", async (t) => {
    const data = folder(t, { vars: "GREETING=hi" });
    const args = ["--check", "--data-dir", data, "--env-file", join(data, "vars")];
    assert.equal((await run(args)).code, 0);
    assert.deepEqual(filesIn(data), ["vars"]);
    writeFiles(data, { "data/shop.db": "something else" });
    assert.match((await run(args)).stdout, /\[FAIL\].*not a SQLite database/);
  });

  await t.test("leaves the name check to an entry, and --check to its input", async () => {
    assert.equal((await run(["check", "--check"])).stdout, "true\n");
    assert.match((await run(["--check", "check"])).stderr, /--check cannot be used with the command/);
  });
});
