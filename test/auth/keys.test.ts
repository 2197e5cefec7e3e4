// The settings and keys of `auth.jwt`, within this process.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { IssuerKeys, KeysUnavailable } from "../../src/doors/http/guards/jwt/issuer-keys.ts";
import { checkSettings } from "../../src/doors/http/guards/jwt/settings.ts";
import { createVerifier } from "../../src/doors/http/guards/jwt/verifier.ts";
import { readKey } from "../../src/doors/http/guards/jwt/written-key.ts";
import { viewerOf } from "../../src/doors/runs/access.ts";
import { certificate, standIn } from "../support/http.ts";
import { agentOf, api, loadFiles, quietIo, respond, result, workflow } from "../support/project.ts";
import { needs, outputOf, TOOLS } from "../support/sandbox.ts";
import { BY_SECRET, claimsOf, keyPair, SECRET, signed } from "./support.ts";

const RSA = keyPair("rsa", "rsa", { modulusLength: 2048 });
const EC = keyPair("ec");
const privatePem = ({ privateKey }) => privateKey.export({ type: "pkcs8", format: "pem" });
const verifierOf = (t, settings, env) =>
  createVerifier(
    checkSettings({ ...BY_SECRET, ...settings }),
    agentOf(t, workflow(respond(1)), { env }).agent.host,
  );

test("takes what PyJWT signs, and keeps a large number in it whole", async (t) => {
  const ed = keyPair("ed", "ed25519", {});
  const cases = [
    ["RS256", privatePem(RSA), RSA.pem],
    ["PS384", privatePem(RSA), JSON.stringify(RSA.jwk)],
    ["ES256", privatePem(EC), EC.pem],
    ["EdDSA", privatePem(ed), ed.pem],
    ["HS256", SECRET, SECRET],
  ];
  const python = join(TOOLS, "python/bin/python");
  if (!needs(t, existsSync(python), "PyJWT")) return;
  const script = `import json, sys, jwt
claims, cases = json.load(sys.stdin)
for alg, key, _ in cases: print(jwt.encode({**claims, "account": 2**53 + 1}, key, alg, {"kid": "any"}))`;
  const tokens = outputOf(python, ["-c", script], { input: JSON.stringify([claimsOf("me"), cases]) }).split(
    "\n",
  );
  for (const [index, [alg, , key]] of cases.entries()) {
    const user = await verifierOf(t, { key })(tokens[index]);
    assert.deepEqual([user.sub, String(user.account)], ["ada", "9007199254740993"], alg);
  }
});

test("no spelling of a public key serves as a shared secret", async (t) => {
  const spellings = [
    RSA.pem,
    RSA.pem.replaceAll("\n", "\\n"),
    btoa(RSA.pem),
    RSA.publicKey.export({ type: "spki", format: "der" }).toString("base64"),
    RSA.publicKey.export({ type: "pkcs1", format: "der" }).toString("base64"),
    JSON.stringify(RSA.jwk),
  ];
  const good = await signed(claimsOf("me"), RSA.privateKey, { alg: "RS256" });
  for (const key of spellings) {
    const verify = verifierOf(t, { key });
    assert.equal((await verify(good)).sub, "ada");
    const forged = await signed(claimsOf("me"), Buffer.from(key.trim()), { alg: "HS256" });
    assert.equal(await verify(forged), "the token's algorithm is not accepted");
  }
});

test("a key admits only its own algorithms", (t) => {
  assert.deepEqual(readKey(SECRET).algorithms, ["HS256"]);
  assert.deepEqual(readKey(String(certificate(t).cert)).algorithms, ["ES256"]);
  assert.deepEqual(readKey(JSON.stringify({ ...RSA.jwk, alg: "PS256" })).algorithms, ["PS256"]);
});

test("settings that would guard nothing are refused by name", (t) => {
  for (const [settings, message] of [
    [{ issuer: "" }, /jwt\.issuer is empty/],
    [{ audience: " " }, /jwt\.audience is empty/],
    [{ key: "" }, /jwt\.key is empty/],
    [{ key: undefined, jwksUrl: "" }, /jwt\.jwksUrl is empty/],
    [{ key: "", jwksUrl: "keys.json" }, /jwksUrl is not a web address/],
    [{ jwksUrl: "http://127.0.0.1:1/keys" }, /key is set, and so is jwksUrl/],
    [{ approvers: { claim: "roles", value: "" } }, /approvers\.value is empty/],
    [{ key: "short" }, /fewer than 32 bytes/],
    [{ key: privatePem(EC) }, /is a private key/],
    [{ key: JSON.stringify(EC.privateKey.export({ format: "jwk" })) }, /is a private key/],
    [{ key: RSA.pem.slice(0, 200) }, /cannot be read as a key/],
    [{ key: RSA.pem.split("\n")[1] }, /looks like a damaged/],
    [{ key: "/etc/secrets/of/the/agent/issuer-public.pem" }, /a file's name/],
    [{ key: keyPair("", "rsa", { modulusLength: 1024 }).pem }, /kind or size/],
  ])
    assert.throws(() => verifierOf(t, settings), message);
});

test("the loader asks for one source of keys", (t) => {
  const errorsOf = (jwt) => loadFiles(t, workflow(respond(1), api({ auth: { jwt } }))).errors;
  assert.deepEqual(errorsOf({ issuer: "a", audience: "b" }), ['jwt needs the key "jwksUrl" or "key"']);
  assert.match(errorsOf({ ...BY_SECRET, jwksUrl: "https://a.example" })[0], /but not both/);
  assert.match(errorsOf(null)[0], /needs the key "issuer"/);
});

test("a token that names no key is tried with each of the issuer's, through the proxy", async (t) => {
  const proxy = await standIn(t, () => ({ keys: [keyPair("other").jwk, EC.jwk] }));
  proxy.server.on("connect", (_request, socket) => {
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    proxy.server.emit("connection", socket);
  });
  const jwksUrl = "http://issuer.invalid/keys";
  const verify = verifierOf(t, { key: "", jwksUrl }, { HTTP_PROXY: proxy.url });
  assert.equal((await verify(await signed(claimsOf("me"), EC.privateKey, { alg: "ES256" }))).sub, "ada");
});

test("nothing that a caller sends stands in for the user, or for a claim that they lack", async (t) => {
  const reads = respond(["{{ request.user.role }}", "{{ request.user?.role }}", "<{{ request.user.role }}>"]);
  const named = { "request.user.role": "boss" };
  for (const user of [undefined, { sub: "ada" }])
    for (const sent of [
      { query: named },
      { headers: named },
      { body: { request: { user: { role: "boss" } } } },
    ])
      assert.deepEqual(await result(t, reads, { user, ...sent }), [null, null, "<>"]);
});

test("a project's own variable named request keeps its member user", async (t) => {
  const resource = { before: ["set('request', {user: 'mine'})"], ...respond("{{ request.user }}") };
  assert.equal(await result(t, resource), "mine");
});

function issuerKeys(t) {
  const state = { now: 0, fetches: 0, keys: [EC.jwk] };
  const fetch = async () => {
    state.fetches++;
    if (!state.keys) throw new Error("it is down");
    return { keys: state.keys };
  };
  const keys = new IssuerKeys(fetch, quietIo(t).log, () => state.now);
  const outcomeOf = (error) => (error instanceof KeysUnavailable ? "unavailable" : error.code);
  return { state, ask: (kid) => keys.keyFor({ alg: "ES256", kid }).then(() => "found", outcomeOf) };
}

test("unknown keys cause one fetch in five seconds, which finds a new key", async (t) => {
  const { state, ask } = issuerKeys(t);
  await Promise.all(["a", "b", "c"].map(ask));
  state.keys = [keyPair("new").jwk];
  assert.deepEqual([await ask("new"), state.fetches], ["ERR_JWKS_NO_MATCHING_KEY", 1]);
  state.now = 5000;
  assert.deepEqual(
    [await ask("new"), await ask("ec"), state.fetches],
    ["found", "ERR_JWKS_NO_MATCHING_KEY", 2],
  );
});

test("a key that was withdrawn stops working after ten minutes", async (t) => {
  const { state, ask } = issuerKeys(t);
  await ask("ec");
  Object.assign(state, { keys: [], now: 600_000 });
  assert.equal(await ask("ec"), "ERR_JWKS_NO_MATCHING_KEY");
});

test("while the issuer is down, known keys serve for an hour and it is not flooded", async (t) => {
  const { state, ask } = issuerKeys(t);
  await ask("ec");
  Object.assign(state, { keys: undefined, now: 600_000 });
  assert.deepEqual(
    [await ask("ec"), await ask("a"), await ask("b"), state.fetches],
    ["found", "unavailable", "unavailable", 2],
  );
  state.now = 3_600_000;
  assert.equal(await ask("ec"), "unavailable");
  Object.assign(state, { keys: [EC.jwk], now: 3_605_000 });
  assert.equal(await ask("ec"), "found");
});

test("the approvers' claim may be a text, a list, a path or a scope, and there is none by default", () => {
  const approves = (claims, claim) =>
    viewerOf({ sub: "a", ...claims }, claim && { claim, value: "boss" }).isApprover;
  assert.equal(approves({ role: "boss" }, "role"), true);
  assert.equal(approves({ realm: { roles: ["x", "boss"] } }, "realm.roles"), true);
  assert.equal(approves({ "https://a.example/roles": ["boss"] }, "https://a.example/roles"), true);
  assert.equal(approves({ scope: "read boss" }, "scope"), true);
  assert.equal(approves({ role: "former boss" }, "role"), false);
  assert.equal(approves({ role: "boss" }, undefined), false);
});
