import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { test } from "node:test";
import fc from "fast-check";
import { Secrets } from "../../src/platform/log/secrets.ts";
import { kdeps, succeeds } from "../support/kdeps.ts";
import { api, quietIo, result, workflow } from "../support/project.ts";
import { check } from "../support/properties.ts";
import { folder, outputOf } from "../support/sandbox.ts";

function knowing(variables) {
  const secrets = new Secrets();
  secrets.addVariables(variables);
  return secrets;
}

test("secrets that contain or overlap each other are masked whole, in any order", () => {
  const values = ["abcdefgh", "abcdefgh-and-more", "more-to-come", "cdefgh"];
  for (const order of [values, values.toReversed()]) {
    const secrets = knowing(Object.fromEntries(order.map((value, index) => [`SECRET_${index}`, value])));
    assert.equal(
      secrets.redact("<abcdefgh-and-more> <abcdefgh-and-more-to-come> <abcdefgh>"),
      "<***> <***> <***>",
    );
  }
});

test("the usual names of credentials are masked", () => {
  const names = `STRIPE_KEY DB_PWD MYSQL_PWD DB_PASS PGPASSWORD SMTP_PASSWD GPG_PASSPHRASE GITHUB_PAT API_TOKENS
    AWS_ACCESS_KEY_ID MAILGUN_KEY_2 stripe_key SENTRY_DSN SLACK_WEBHOOK_URL AZURE_STORAGE_CONNECTION_STRING`;
  for (const name of names.split(/\s+/))
    assert.equal(knowing({ [name]: "/Xk9fQ2Lm" }).redact("is /Xk9fQ2Lm."), "is ***.", name);
  assert.equal(knowing({ DATABASE_URL: "postgres://app:p%40ssw0rd@db/x" }).redact("bad p@ssw0rd"), "bad ***");
});

test("ordinary values stay readable", () => {
  const ordinary = {
    PWD: "/Users/Ada/Shop",
    OLDPWD: "/Users/Ada",
    SORT_KEY: "created_at",
    CACHE_KEY: "prices-v2",
    STRIPE_PUBLISHABLE_KEY: "pk_live_123456",
    TLS_KEY: "/etc/Shop/server.key",
    DB_PASSWORD_FILE: "/run/secrets/db",
    MAX_TOKENS: "128000",
    HF_TOKENIZER: "bert-base",
    KEYBOARD: "dvorak",
    MONKEY: "capuchin",
    BYPASS: "localhost",
    DATABASE_URL: "postgres://postgres:postgres@db/x",
  };
  const secrets = knowing({
    ...ordinary,
    A_TOKEN: "production-4f9a",
    B_WEBHOOK: "https://example.com/h/4f9a77",
  });
  const { DATABASE_URL, ...shown } = ordinary;
  const text = `${Object.values(shown).join("\n")}\npostgres in production is 100% \\ &amp; at https://example.com`;
  assert.equal(secrets.redact(text), text);
});

test("a secret is masked as other programs escape it", () => {
  const secret = `p@ss "w/ö'rd" \\<+&>~😀`;
  const spellings = outputOf("python3", [
    "-c",
    `import html, json, sys, urllib.parse as url
s = sys.argv[1]
print(url.quote(s), url.quote_plus(s), url.quote(url.quote(s)), json.dumps(s)[1:-1], json.dumps(json.dumps(s))[3:-3],
  url.quote(json.dumps(s)[1:-1]), repr(s)[1:-1], repr(s.encode())[2:-1], html.escape(s), s.encode().hex(), sep="\\n", end="")`,
    secret,
  ]).split("\n");
  spellings.push(
    encodeURIComponent(secret),
    JSON.stringify(secret).slice(1, -1),
    secret.replace("'", "'\\''"),
  );
  for (const spelling of spellings)
    assert.equal(
      knowing({ A_TOKEN: secret }).redact(`a%20\\n(${spelling})\n b`),
      "a%20\\n(***)\n b",
      spelling,
    );
});

test("a secret is masked in base64 wherever it starts, wrapped or not", async () => {
  const cases = [
    fc.string({ maxLength: 90 }),
    fc.stringMatching(/^[!-~]{6,200}$/),
    fc.constantFrom("base64", "base64url"),
  ];
  await check(
    fc.property(...cases, (before, secret, encoding) => {
      const encoded = Buffer.from(before + secret).toString(encoding);
      const masked = knowing({ A_TOKEN: secret }).redact(encoded.replace(/.{76}/g, "$&\n"));
      // Up to one character at each end holds bits of its neighbours too, and stays.
      const others = Math.ceil((before.length * 4) / 3) + 3;
      assert.ok(masked.replace(/\*\*\*|\n/g, "").length <= others, masked);
    }),
    100,
  );
});

test("a key of several lines is masked when indented, escaped or shown in part", () => {
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({
    type: "pkcs8",
    format: "pem",
  });
  const secrets = knowing({ SIGNING_KEY: key });
  for (const text of [
    key,
    key.trim().replaceAll("\n", "\r\n  "),
    JSON.stringify(key).slice(1, -1),
    key.split("\n")[2],
  ])
    assert.equal(secrets.redact(`<${text}>`), "<***>");
});

test("what a cut leaves of a secret is masked", () => {
  const secrets = knowing({ A_TOKEN: "0123456789abcdefghij" });
  for (const [text, masked] of [
    ["bad key 0123456789ab", "bad key ***"],
    ['not "0123456789ab" at all', 'not "***" at all'],
    ["0123456… is wrong", "***… is wrong"],
    ["said ...defghij there", "said ...*** there"],
    ["89abcdefghij there", "*** there"],
  ])
    assert.equal(secrets.redact(text), masked);
  assert.equal(secrets.redactEnd("key 0123456789abcdefghij end", 6), "*** end");
  assert.equal(secrets.redactEnd("at redis://u:password@host", 8), "***@host");
});

test("the command of a result is masked, and what it printed is not", async (t) => {
  const options = { env: { STRIPE_KEY: "sk_live_abcdef" } };
  const printing = await result(t, { exec: { command: "printf %s {{ env('STRIPE_KEY') }}" } }, {}, options);
  assert.deepEqual([printing.command, printing.stdout], ["printf %s ***", "sk_live_abcdef"]);
  const failing = { command: "false", args: ["hunter22"], env: { DB_PWD: "hunter22" } };
  assert.equal((await result(t, { exec: failing, onError: { action: "continue" } })).command, "false ***");
});

test("what a command printed is masked in the log, and is in no event", async (t) => {
  const command =
    'echo "customer 42 $STRIPE_KEY $DB_PWD $LONG_TOKEN $(printf %s "$DB_PWD" | base64)" >&2; exit 1';
  const cwd = folder(
    t,
    workflow({ exec: { command }, onError: { action: "retry", maxRetries: 2, retryDelay: "1ms" } }),
  );
  const env = { STRIPE_KEY: "sk_live_abcdef", DB_PWD: "hunter222", LONG_TOKEN: "hunter222-and-more" };
  const { stderr } = await kdeps(t, ["run", "--events"], { cwd, env });
  const events = stderr.match(/^\{.*/gm).map((line) => JSON.parse(line));
  const last = "all 2 retry attempts failed: command failed: exit status 1";
  assert.deepEqual(
    events.flatMap(({ type, error }) => (error ? `${type}: ${error}` : [])),
    [
      ...["action.failed", "resource.retrying", "action.failed"].map(
        (type) => `${type}: command failed: exit status 1`,
      ),
      ...["resource.failed", "run.failed"].map((type) => `${type}: ${last}`),
    ],
  );
  assert.match(stderr, /\n {2}customer 42 \*\*\* \*\*\* \*\*\* \*\*\*\n/);
});

test("an image warns of a variable that looks like a secret, and takes ordinary ones", async (t) => {
  const env = { STRIPE_KEY: "sk_live_abcdef", SORT_KEY: "created_at", MAX_TOKENS: "4096" };
  const cwd = folder(t, workflow({ exec: { command: "true" } }, { ...api(), agentSettings: { env } }));
  for (const args of [
    ["build", ".", "--show-dockerfile"],
    ["export", "k8s", "."],
  ]) {
    const { stderr } = await succeeds(t, args, { cwd });
    assert.deepEqual(stderr.match(/\w+(?= of "sample" looks like a secret)/g), ["STRIPE_KEY"]);
  }
});

test("a secret that is cut at a message's end is masked, though fields follow it", (t) => {
  const io = quietIo(t, { MY_API_KEY: "made-up-key-1234567890abcdef" });
  io.log.error("It answered: made-up-key-12345678", { id: "7" });
  assert.equal(io.written, "error: It answered: *** id=7\n");
});
