// Every secret here is made up when the test runs, so that this file does not look like a leak.
import assert from "node:assert/strict";
import { createHash, generateKeyPairSync } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { rootCertificates } from "node:tls";
import { gzipSync } from "node:zlib";
import { runCommandLine } from "../../src/cli/program.pack.ts";
import { describeError } from "../../src/platform/errors.ts";
import { listFiles } from "../../src/platform/files/list-files.ts";
import { findSecrets, placeOf } from "../../src/ship/secrets/find-secrets.pack.ts";
import { failure, prepackage, ROOT, succeeds } from "../support/kdeps.ts";
import { quietIo, respond, under, workflow } from "../support/project.ts";
import { folder, hasProgram, needs, outputOf } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const noise = (length, encoding = "base64") =>
  createHash("shake256", { outputLength: length * 2 })
    .update(String(length))
    .digest(encoding)
    .replace(/\W/g, "")
    .slice(0, length);

const TOKEN = `ghp_${noise(36)}`;
const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const KEY = privateKey.export({ type: "pkcs8", format: "pem" });
const PROJECT = workflow(respond("hi"));

/** What is found in `files`, each of which arrives in pieces of an odd size. */
async function found(files, allowed) {
  const shipped = Object.entries(files).map(([path, content]) => {
    const bytes = Buffer.from(content);
    const count = Math.ceil(bytes.length / 65_537);
    const body = Array.from({ length: count }, (_, at) => bytes.subarray(at * 65_537, (at + 1) * 65_537));
    return { path, size: bytes.length, body };
  });
  return (await findSecrets(shipped, allowed)).map((finding) => `${placeOf(finding)}: ${finding.what}`);
}

/** Runs a command in this process, and gives all that it printed. */
async function run(t, ...args) {
  const io = quietIo(t);
  const error = await runCommandLine(args, io).then(() => "", describeError);
  return { text: io.written + error, failed: error !== "" };
}

const pack = (t, files, ...flags) =>
  run(t, "package", folder(t, { ...PROJECT, ...files }), "--output", folder(t), ...flags);

test("a token of a well-known shape is found, with its line", async () => {
  const tokens = [
    ["an AWS access key", `AKIA${noise(16).toUpperCase()}`],
    ["a GitHub token", TOKEN],
    ["a GitHub token", `github_pat_${noise(22)}_${noise(59)}`],
    ["a GitLab token", `glpat-${noise(20)}`],
    ["an Anthropic API key", `sk-ant-api03-${noise(93)}AA`],
    ["an OpenAI-style API key", `sk-proj-${noise(60)}_${noise(90)}`],
    ["an OpenAI-style API key", `sk-${noise(48)}`],
    ["an OpenRouter API key", `sk-or-v1-${noise(64, "hex")}`],
    ["a Hugging Face token", `hf_${noise(34)}`],
    ["a Google API key", `AIzaSy${noise(33)}`],
    ["a Slack token", `xoxb-${2 ** 40}-${2 ** 41}-${noise(24)}`],
    ["a Stripe key", `sk_live_${noise(99)}`],
    ["a Telegram bot token", `https://api.telegram.org/bot${2 ** 30}:AA${noise(33)}/getMe`],
    ["an npm token", `npm_${noise(36)}`],
  ];
  for (const [what, token] of tokens)
    for (const line of [token, `key = "${token}"`, JSON.stringify(`a\n${token}`)])
      assert.deepEqual(await found({ "a.py": `one\r\ntwo\n${line}` }), [`a.py:3: ${what}`], line);
});

test("a private key is found in each of its forms", async () => {
  const encrypted = { type: "sec1", format: "pem", cipher: "aes-128-cbc", passphrase: "phrase" };
  const forms = {
    "key.pem:1": KEY,
    "windows.pem:1": KEY.replaceAll("\n", "\r\n"),
    "encrypted.pem:1": privateKey.export(encrypted),
    "account.json:3": JSON.stringify({ type: "service_account", private_key: KEY }, null, 2),
    "block.yaml:2": `key: |\n${KEY.replace(/^/gm, "    ")}`,
    "kube.yaml:1": `client-key-data: ${Buffer.from(KEY).toString("base64")}`,
    "key.jwk:1": JSON.stringify(privateKey.export({ format: "jwk" })),
    "key.der": privateKey.export({ type: "pkcs8", format: "der" }),
  };
  for (const [place, content] of Object.entries(forms))
    assert.deepEqual(await found({ [place.split(":")[0]]: content }), [`${place}: a private key`]);
});

test("of the files that openssl makes, only those with a private key are found", async (t) => {
  if (!needs(t, hasProgram("openssl"), "openssl")) return;
  const cwd = folder(t, { "key.pem": KEY });
  for (const command of [
    "req -x509 -key key.pem -subj /CN=test -out cert.pem",
    "x509 -in cert.pem -outform der -out cert.der",
    "pkcs12 -export -in cert.pem -inkey key.pem -passout pass:a -out both.p12",
    "pkcs12 -export -in cert.pem -nokeys -passout pass:a -out trust.p12",
  ])
    outputOf("openssl", command.split(" "), { cwd });
  const files = Object.fromEntries(listFiles(cwd).map((name) => [name, readFileSync(join(cwd, name))]));
  assert.deepEqual(await found(files), ["both.p12: a private key", "key.pem:1: a private key"]);
});

test("a dotenv file is named once, at its first value", async () => {
  const text = "# Settings\nEMPTY=\nLATER=<fill in> # soon\nexport DB_PASS='tr0ub4dor'\nOTHER=1\n";
  for (const name of ["prod.env", "config/.env", ".env.eu", "env.production"])
    assert.deepEqual(await found({ [name]: text }), [`${name}:4: a dotenv file with values`]);
});

test("cloud credentials are found", async () => {
  assert.deepEqual(
    await found({
      "aws/config": `[default]\naws_secret_access_key = ${noise(40)}\n`,
      "azure.txt": `AccountName=shop;AccountKey=${noise(86)}==`,
      "adc.json": JSON.stringify({ type: "authorized_user", refresh_token: `1//${noise(80)}` }),
      "credentials.json": JSON.stringify({ client_id: "shop", client_secret: noise(24) }, null, 2),
    }),
    [
      "aws/config:2: cloud credentials",
      "azure.txt:1: cloud credentials",
      "adc.json:1: cloud credentials",
      "credentials.json:3: a credentials file",
    ],
  );
});

test("placeholders, samples and public keys are not secrets", async () => {
  const [header] = KEY.split("\n");
  const innocent = {
    ".env.example": "PORT=8080\nAPI_KEY=abc123\n",
    "sample.env": "PORT=8080\n",
    "blank.env": `A=\nB=""\nC=$OTHER\nD=changeme\nE=your-key-here\nF= # none\nG=sk-...\n`,
    "credentials.json": JSON.stringify({
      token_uri: "https://a.test/t",
      password: "{{ env('P') }}",
      secret: "",
    }),
    "README.md": `ghp_${"x".repeat(36)} AKIA${noise(9).toUpperCase()}EXAMPLE\n${header}\n...\n`,
    "parse.js": `if (text.startsWith("${header}")) return "task-${noise(40)}";`,
    "service-accounts.ts": "type Account = { api_key: AccountKey };",
    "env.py": "DEBUG=True\n",
    "roots.pem": rootCertificates.join("\n"),
    "ca.yaml": `certificate-authority-data: ${Buffer.from(rootCertificates[0]).toString("base64")}`,
    "public.pem": publicKey.export({ type: "spki", format: "pem" }),
    "public.der": publicKey.export({ type: "spki", format: "der" }),
    "public.jwk": JSON.stringify(publicKey.export({ format: "jwk" })),
    "image.b64": noise(2_000_000),
  };
  assert.deepEqual(await found(innocent), []);
});

test("a real token in a sample file is found", async () => {
  assert.deepEqual(await found({ ".env.example": `A=${TOKEN}` }), [".env.example:1: a GitHub token"]);
});

test("nothing in our templates, examples and docs looks like a secret", async () => {
  const names = ["templates", "examples", "docs"].flatMap((each) => listFiles(ROOT, each));
  assert.ok(names.length > 50);
  const files = names.map((name) => [name.replace("/dot.", "/."), readFileSync(join(ROOT, name))]);
  assert.deepEqual(await found(Object.fromEntries(files)), []);
});

test("UTF-16 is read, with or without its mark, and its lines are counted as text", async () => {
  // One of the two bytes of 上 is that of a line break.
  const text = `# 上\r\n${"a\r\n".repeat(100_000)}${TOKEN}`;
  for (const bytes of [text, `\ufeff${text}`].map((each) => Buffer.from(each, "utf16le")))
    for (const content of [bytes, Buffer.from(bytes).swap16()])
      assert.deepEqual(await found({ a: content }), ["a:100002: a GitHub token"]);
});

test("a byte-order mark does not hide a dotenv file's first line", async () => {
  for (const encoding of ["utf8", "utf16le"])
    assert.equal((await found({ "a.env": Buffer.from("\ufeffA=b", encoding) })).length, 1);
});

test("a token is found once wherever a large file is cut into blocks", async () => {
  for (const edge of [4 * 65_537, 4 * 65_537 - 8192, 8 * 65_537])
    for (const before of [-41, -40, -20, -1, 0, 1]) {
      const lines = edge + before;
      const content = `${"\n".repeat(lines)}${TOKEN}${"\0".repeat(300_000)}`;
      assert.deepEqual(await found({ a: content }), [`a:${lines + 1}: a GitHub token`]);
    }
});

test("archives within archives are searched", async (t) => {
  if (!needs(t, hasProgram("zip"), "zip")) return;
  const cwd = folder(t, { "in/prod.env": "A=b", "in/large": `${noise(900_000)}\n${TOKEN}`, "in/none": "" });
  outputOf("tar", ["cf", "plain.tar", "--sort=name", "in"], { cwd });
  outputOf("zip", ["-q", "outer.zip", "plain.tar"], { cwd });
  outputOf("zip", ["-q", "-P", "phrase", "locked.zip", "in/prod.env"], { cwd });
  const read = (name) => readFileSync(join(cwd, name));

  await t.test("through gzip, zip and tar", async () => {
    assert.deepEqual(await found({ "a.kdeps": tarOf({ "outer.zip": read("outer.zip") }) }), [
      "a.kdeps/outer.zip/plain.tar/in/large:2: a GitHub token",
      "a.kdeps/outer.zip/plain.tar/in/prod.env:1: a dotenv file with values",
    ]);
  });

  await t.test("and so is one compressed file", async () => {
    assert.deepEqual(await found({ "a.env.gz": gzipSync("A=b") }), ["a.env.gz:1: a dotenv file with values"]);
  });

  await t.test("and one that cannot be read is reported", async () => {
    const files = {
      "locked.zip": read("locked.zip"),
      "cut.zip": read("outer.zip").subarray(0, 5000),
      "cut.tar": read("plain.tar").subarray(0, 5000),
      "cut.tgz": gzipSync(read("plain.tar")).subarray(0, 5000),
    };
    assert.deepEqual(
      (await found(files)).map((line) => line.replace(/ \(.*/, "")),
      Object.keys(files).map((name) => `${name}: an archive that cannot be searched`),
    );
  });
});

test("a secret is allowed by a comment on its own line, or by a pattern", async () => {
  const files = {
    "a.py": `a = "${TOKEN}" # kdeps:allow-secret\nb = "${TOKEN}"`,
    "keys/test.pem": KEY,
    "old.tgz": tarOf({ "fixture.pem": KEY, id_ecdsa: KEY }),
  };
  assert.deepEqual(await found(files, ["./keys", "fixture.*"]), [
    "a.py:2: a GitHub token",
    "old.tgz/id_ecdsa:1: a private key",
  ]);
});

test("package warns with the place and the remedies, but never the value", async (t) => {
  const { text, failed } = await pack(t, { "data/a.txt": `\n${TOKEN}`, ".env": "A=b", id_rsa: KEY });
  assert.equal(failed, false);
  assert.match(text, /2 secrets.*data\/a\.txt:2: a GitHub token.*id_rsa:1: a private key/s);
  assert.match(text, /\.kdepsignore.*--allow-secret.*Created: /s);
  assert.ok(!text.includes(TOKEN.slice(4, 12)) && !text.includes(KEY.split("\n")[1]));
});

test("--strict passes once each secret is left out or allowed", async (t) => {
  const files = { "prod.env": "A=b", id_rsa: KEY, ".kdepsignore": "*.env" };
  assert.match((await pack(t, files, "--strict", "--allow-secret", "id_rsa")).text, /^Created: .*\n$/);
});

test("--strict leaves no output", async (t) => {
  const project = folder(t, { ...PROJECT, id_rsa: KEY });
  const archives = folder(t);
  await run(t, "package", project, "--output", archives);
  const executable = await prepackage(t, project);
  const commands = {
    package: ["package", project, "--output", "out"],
    prepackage: ["prepackage", project, "--output", "agent"],
    "prepackage of an archive": ["prepackage", join(archives, "sample-1.0.0.kdeps"), "--output", "out/"],
    "prepackage of an executable": ["prepackage", executable, "--output", "out/agent"],
    build: ["build", project, "--builder", "direct"],
  };
  for (const [name, args] of Object.entries(commands))
    await t.test(`from ${name}`, async (t) => {
      const cwd = folder(t);
      assert.match(await failure(t, [...args, "--strict"], { cwd }), /--strict.*id_rsa:1: a private key/s);
      assert.deepEqual(readdirSync(cwd), []);
    });

  await t.test("from export iso", async (t) => {
    // Nothing is built, so any file can stand for the kernel.
    const tools = ["xorriso", "mformat", "mcopy"];
    if (!needs(t, tools.every(hasProgram), tools.join(", "))) return;
    const [cwd, boot] = [folder(t), folder(t, { kernel: "", "modules/modules.dep": "" })];
    const flags = ["--kernel", join(boot, "kernel"), "--modules", join(boot, "modules"), "--strict"];
    assert.match(await failure(t, ["export", "iso", project, ...flags], { cwd }), /id_rsa:1: a private key/);
    assert.deepEqual(readdirSync(cwd), []);
  });

  await t.test("and a packaged agent among the files is searched too", async () => {
    assert.deepEqual(await found({ old: readFileSync(executable) }), ["old/id_rsa:1: a private key"]);
  });
});

test("registry verify makes the same check, of the files that would be packed", async (t) => {
  const project = folder(t, { ...PROJECT, "run.sh": `\n${TOKEN}`, ".env": "A=b" });
  const { text, failed } = await run(t, "registry", "verify", project);
  assert.ok(failed);
  assert.deepEqual(text.match(/^\[.*/gm), ["[ERROR] run.sh:2: a GitHub token"]);
  const allowed = await succeeds(t, ["registry", "verify", project, "--allow-secret", "run.sh"]);
  assert.equal(allowed.stdout, "No secrets found.\n");
});

const BULK = {
  "node_modules/a/index.js": "a".repeat(2048),
  "node_modules/a/node_modules/b/index.js": "b".repeat(1024),
  "tools/py/pyvenv.cfg": "",
  "tools/py/lib/a.py": "a".repeat(500),
  "logs/today.log": "a".repeat(20),
  "logs/keep.log": "",
  "logs/.gitignore": "!keep.log",
  ".gitignore": "*.log\nnode_modules",
};
const listed = ({ text }) => text.match(/[\w./]+ \(\d.*/g) ?? [];

test("node_modules, a virtual environment and what .gitignore lists get a warning with their size", async (t) => {
  const result = await pack(t, BULK, "--strict");
  assert.equal(result.failed, false);
  assert.deepEqual(listed(result), [
    "node_modules/ (3 KiB) holds npm packages",
    "tools/py/ (500 bytes) is a Python virtual environment",
    "logs/today.log (20 bytes) is listed in .gitignore",
  ]);
});

test("there is no warning of what .kdepsignore leaves out or keeps by name", async (t) => {
  const { text } = await pack(t, { ...BULK, ".kdepsignore": "!node_modules/\ntools/py\n!*.log" });
  assert.match(text, /^Created: .*\n$/);
});

test("the repository's .gitignore counts, unless it ignores the whole project", async (t) => {
  const files = { ...PROJECT, "a.log": "" };
  const root = folder(t, {
    ...{ ".git/HEAD": "", ".gitignore": "*.log\n/made/" },
    ...under("agents/a", files),
    ...under("made/a", files),
  });
  const warnings = async (path) => listed(await run(t, "package", join(root, path), "--output", folder(t)));
  assert.deepEqual(await warnings("agents/a"), ["a.log (0 bytes) is listed in .gitignore"]);
  assert.deepEqual(await warnings("made/a"), []);
});

const placesIn = async (files) => (await found(files)).map((line) => line.split(": ")[0]);

test("keys of OpenSSH, PuTTY, PGP and age are found", async () => {
  const armoured = (kind, header = "") => `-----BEGIN ${kind}-----\n${header}${noise(64)}\n`;
  for (const key of [
    armoured("OPENSSH PRIVATE KEY"),
    armoured("PGP PRIVATE KEY BLOCK", "Comment: Ada <ada@a.test>\n\n"),
    `Private-Lines: 1\r\n${noise(48)}\r\n`,
    `AGE-SECRET-KEY-1${noise(58).toUpperCase()}`,
  ])
    assert.deepEqual(await found({ a: key }), ["a:1: a private key"], key);
});

test("secrets in kdeps's own configuration are found", async () => {
  for (const text of [
    "smtp_connections:\n  office: {host: a, password: tr0ub}",
    "# Ours\napi_auth_token: tr0ub4dor",
    "llm:\n  openai_api_key: tr0ub4dor",
    "sql_connections:\n  db: postgres://a:PW@db/shop",
  ])
    for (const name of ["config.yaml", "ops/kdeps.yml.bak"])
      assert.deepEqual(await placesIn({ [name]: text }), [`${name}:2`], text);
  const harmless =
    'llm:\n  max_tokens: 100\n  openai_api_key: ""\nsql_connections:\n  db: postgres://a:${PW}@db:5432/x';
  assert.deepEqual(await found({ "config.yaml": harmless }), []);
});

test("copies and password files are found, but not a form's labels", async () => {
  const copies = [".bak", "~", ".txt", ".old", ".2024-01-01.bak"].map((ending) => [
    `prod.env${ending}`,
    "A=b",
  ]);
  for (const [name, text] of [
    ...copies,
    ["credentials.json", '{"pass":"tr0ub4dor"}'],
    ["secrets/db_password.txt", "tr0ub4dor\n"],
  ])
    assert.deepEqual(await placesIn({ [name]: text }), [`${name}:1`]);
  const harmless = {
    "credentials.json": '{"password":"Password","bypass":"always"}',
    "secrets/README.txt": "Put them here",
    "env.txt": "numpy=2",
  };
  assert.deepEqual(await found(harmless), []);
});

test("a token is found where other characters touch it", async () => {
  for (const text of [`\0ada${TOKEN}example.com`, `Bearer%20${TOKEN}`, `Bearer%20sk-${noise(48)}`])
    assert.deepEqual(await placesIn({ a: text }), ["a:1"], text);
});

test("a Kubernetes Secret's values are found, but not a ConfigMap's", async () => {
  const data = `data:\n  db: ${btoa("tr0ub4dor")}\n`;
  const files = {
    "a.yaml": `kind: ConfigMap\n${data}---\nmetadata:\n  name: shop\n${data}kind: Secret\n`,
    "b.json": JSON.stringify({ kind: "Secret", data: { db: btoa(TOKEN) } }),
    "c.yaml": `kind: Secret\ndata:\n  db: ${btoa("changeme")}\n`,
  };
  assert.deepEqual(await placesIn(files), ["a.yaml:8", "b.json:1"]);
});

test("a token in a file's name is found, and is not printed", async () => {
  assert.deepEqual(await found({ [`${TOKEN}.env`]: "A=b" }), [
    "***.env: a token in the file's name",
    "***.env:1: a dotenv file with values",
  ]);
});
