import assert from "node:assert/strict";
import { test } from "node:test";
import { summarise } from "../../src/summary/summary.pack.ts";
import { standard } from "../support/components.ts";
import { api, loadFiles, respond, workflow } from "../support/project.ts";

function summaryOf(t, files) {
  const { plan, text } = loadFiles(t, files);
  assert.ok(plan, text);
  return summarise(plan);
}
const listed = (t, files) => summaryOf(t, files).allNeeds.map(({ kind, name }) => `${kind} ${name}`.trim());

const chat = (keys) => ({ chat: { prompt: "x", ...keys } });
const ACTIONS = {
  "an SMTP connection and a sender": [
    { email: { smtpConnection: "office", to: ["a@b.c"] } },
    "connection office",
    "connection identity.email",
  ],
  "an HTTP connection and its certificate files": [
    { httpClient: { url: "http://x", connectionName: "crm", tls: { caFile: "/ca.pem" } } },
    "connection crm",
    "file tls",
  ],
  "an account": [{ httpClient: { url: "http://x", accountName: "wiki" } }, "connection wiki"],
  "a search connection": [
    { searchWeb: { query: "x", provider: "brave", connectionName: "web" } },
    "connection web",
  ],
  "nothing for DuckDuckGo": [{ searchWeb: { query: "x" } }],
  "a SQL connection": [{ sql: { connectionName: "orders", query: "SELECT 1" } }, "connection orders"],
  "the default SQL connection": [{ sql: { query: "SELECT 1" } }, "connection default"],
  "a server and its password": [
    { sql: { connection: "postgres://u:${DB_PASS}@db/x", query: "SELECT 1" } },
    "connection",
    "variable DB_PASS",
  ],
  "nothing for a SQLite file": [{ sql: { connection: "sqlite3://./a.db", query: "SELECT 1" } }],
  "a hosted model's key": [chat({ model: "claude-sonnet-4-6" }), "key ANTHROPIC_API_KEY"],
  "the variable of a chat's own key": [
    chat({ model: "gpt-4o", apiKey: "{{ env('MINE') }}" }),
    "variable MINE",
  ],
  "a model server elsewhere": [chat({ model: "m", backend: "openai", baseUrl: "http://x" }), "service m"],
  "the browser that is named": [{ browser: { engine: "firefox", url: "http://x" } }, "browser firefox"],
  "the programs of a pipeline": [
    { exec: { command: "cd /; A=1 curl {{ get('u') }} | jq . && echo $(date)" } },
    "shell sh",
    "command curl",
    "command jq",
    "command date",
  ],
  "no program that a script can do without": [{ exec: { command: "pigz a || gzip a" } }, "shell sh"],
};
for (const [name, [resource, ...expected]] of Object.entries(ACTIONS))
  test(`an action needs ${name}`, (t) =>
    assert.deepEqual(listed(t, workflow(resource)).sort(), expected.sort()));

const CALLS = [
  ["search", { query: "x" }, "key TAVILY_API_KEY"],
  ["search", { query: "x", apiKey: "{{ env('MINE') }}" }, "variable MINE"],
  ["botreply", { chatId: "1", text: "x" }, "key TELEGRAM_TOKEN"],
  ["email", { to: "a@b.c", subject: "x", body: "x" }, "connection SMTP_HOST"],
  ["embedding", { text: "x" }, "key OPENAI_API_KEY"],
  ["embedding", { text: "x", operation: "index" }],
  ["embedding", { text: "x", backend: "ollama" }, "service ollama"],
  ["embedding", { operation: "search", connection: "library" }, "connection library"],
  ["federation", { urn: "x" }, "secret KDEPS_FEDERATION_URN"],
  ["federation", { urn: "x", action: "discover" }],
  ["autopilot", { task: "x", model: "gpt-4o" }, "key OPENAI_API_KEY"],
  ["tts", { text: "x" }, "program espeak-ng"],
  ["browser", { url: "http://x" }, "browser chromium"],
  ["scraper", { url: "scan.png" }, "command tesseract"],
  ["remoteagent", { url: "http://x", query: "x" }],
];
for (const [name, inputs, ...expected] of CALLS) {
  test(`the component ${name} with ${Object.keys(inputs)} needs ${expected[0] ?? "nothing"}`, (t) =>
    assert.deepEqual(
      listed(t, { ...workflow({ component: { name, with: inputs } }), ...standard(name) }),
      expected,
    ));
}

test("a component that is offered to a model needs its key", (t) => {
  const files = { ...workflow(chat({ model: "gpt-4o", componentTools: ["search"] })), ...standard("search") };
  assert.deepEqual(listed(t, files), ["key OPENAI_API_KEY", "key TAVILY_API_KEY"]);
});

test("settings and entries have needs of their own", (t) => {
  const settings = {
    ...api(),
    certFile: "/c.pem",
    keyFile: "/k.pem",
    session: { type: "redis", connection: "{{ env('REDIS') }}" },
  };
  const webhook = { type: "github", secret: "{{ env('HOOK') }}" };
  const entries = [{ name: "push", target: "main", route: "POST /push", webhook }];
  assert.deepEqual(listed(t, workflow(respond("x"), settings, { entries })).sort(), [
    "connection session",
    "file certFile",
    "secret push",
    "variable HOOK",
    "variable REDIS",
  ]);
});

test("variables with a default are told from those without", (t) => {
  const required = [
    "{{ env('A') }}",
    "{{ env.B }}",
    "{{ get('c', 'env') }}",
    "{{ env('D') ?? 'never' }}",
    "{{ env('PASSED') }}",
  ];
  const optional = [
    "{{ default(trim(env('E')), 'x') }}",
    "{{ env('F') || 'x' }}",
    "{{ env('G') | default('x') }}",
    "{{ env('H') != '' ? env('H') : 'x' }}",
    "{{ env('GIVEN') }} {{ env('SKIPS') }}",
  ];
  const resource = respond([...required, ...optional], { validations: { skip: ["env('SKIPS') == ''"] } });
  const settings = {
    ...api({ portNum: "{{ env('PORT') }}" }),
    agentSettings: { env: { GIVEN: "1", PASSED: "{{ env('PASSED') }}" } },
  };
  const { allNeeds, optionalVariables } = summaryOf(t, workflow(resource, settings));
  assert.deepEqual(allNeeds.map(({ name }) => name).sort(), ["A", "B", "D", "PASSED", "c"]);
  assert.deepEqual(optionalVariables, ["E", "F", "G", "GIVEN", "H", "PORT", "SKIPS"]);
});

test("`needs` holds only software, each with a kind, a name and a text", (t) => {
  const before = [{ exec: { command: "jq {{ env('A') }}" } }, { sql: { query: "SELECT 1" } }];
  assert.deepEqual(summaryOf(t, workflow({ before, ...chat({ model: "gpt-4o" }) })).needs, [
    { kind: "shell", name: "sh", text: "a shell (/bin/sh), and the programs that its commands run" },
  ]);
});
