// A bot's project where no platform is involved: loading, the stateless mode, its own tests, and shipping.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { parseAllDocuments } from "yaml";
import { kubernetesManifests } from "../../src/ship/image/kubernetes.ts";
import { profileOf, refuseSecrets } from "../../src/ship/image/profile.ts";
import { describeUse, summarise } from "../../src/summary/summary.pack.ts";
import { failure, kdeps, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { api, loadFiles, quietIo, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const ECHO = {
  before: [{ botReply: { text: "Wait" } }, "set('n', (get('n', 'session') ?? 0) + 1, 'session')"],
  botReply: { text: "{{ get('n', 'session') }} {{ get('userId') }}: {{ get('message') }}" },
};
const botWith = (bot, settings, about) =>
  workflow(ECHO, { input: { sources: ["bot"], bot }, ...settings }, about);
const WRITTEN_TOKEN = "k3Jx9QmZp2Lw8RvT";

for (const [name, files, message] of [
  ["a bot source without its block", botWith(undefined), /error.*needs the key "bot"/],
  ["a polling bot without a platform", botWith({}), /error.*needs a platform/],
  ["an unknown executionType", botWith({ executionType: "webhook", slack: {} }), /error.*polling.*stateless/],
  [
    "a template as executionType",
    botWith({ executionType: "{{ env('A') }}" }),
    /error.*cannot be a template/,
  ],
  ["a misspelt allowedUsers", botWith({ slack: { allowed_users: ["U1"] } }), /error.*would not limit/],
  [
    "a bot without a target",
    botWith({ slack: {} }, {}, { targetActionId: undefined }),
    /error.*targetActionId/,
  ],
  ["a block without the source", workflow(ECHO, { input: { bot: { slack: {} } } }), /warning.*no effect/],
  [
    "a stateless bot beside a server",
    botWith({ executionType: "stateless" }, api()),
    /warning.*beside a server/,
  ],
])
  test(`loading reports ${name}`, (t) => assert.match(loadFiles(t, files).text, message));

test("the nested dialect loads, and long ids keep their digits", (t) => {
  const { plan, text } = loadFiles(t, {
    "workflow.yaml": `apiVersion: kdeps.io/v1
kind: Workflow
metadata: { name: old, version: 1.0.0, targetActionId: reply }
settings:
  input:
    sources: [bot]
    bot:
      discord: { botToken: abc, guildId: 123456789012345678, allowedUsers: [987654321098765432] }
      slack: { mode: socket, signingSecret: unused }
      telegram:
`,
    "resources/reply.yaml": yaml({ metadata: { actionId: "reply" }, run: { botReply: { text: "a" } } }),
  });
  assert.equal(text, "");
  assert.deepEqual(plan.agents[0].settings.input.bot, {
    discord: { botToken: "abc", guildId: "123456789012345678", allowedUsers: ["987654321098765432"] },
    slack: {},
    telegram: {},
  });
});

test("a stateless bot", async (t) => {
  const args = ["run", folder(t, botWith({ executionType: "stateless" }))];
  const home = folder(t);

  await t.test("prints each reply, and fills empty fields from variables", async (t) => {
    const env = { KDEPS_BOT_USER_ID: "ada", KDEPS_BOT_MESSAGE: "unused" };
    const { stdout } = await succeeds(t, args, { home, env, input: '{"message": "héllo", "chatId": 42}' });
    assert.equal(stdout, "Wait\n1 ada: héllo\n");
  });

  await t.test("has the chat's session in the next process", async (t) => {
    const env = { KDEPS_BOT_MESSAGE: "again", KDEPS_BOT_CHAT_ID: "42" };
    assert.equal((await succeeds(t, args, { home, env })).stdout, "Wait\n2 : again\n");
  });

  await t.test("refuses bad JSON", async (t) => {
    assert.match(await failure(t, args, { input: "hello" }), /not one JSON object/);
  });

  await t.test("needs a message", async (t) => {
    assert.match(await failure(t, args, { input: "{}" }), /none was given/);
  });
});

test("kdeps test compares a bot's replies, with no platform", async (t) => {
  const inChat = { message: "a", chatId: "1", userId: "7" };
  const tests = [
    {
      name: "one chat",
      messages: ["a", "b"],
      assert: { replies: ["Wait", "1 test: a", "Wait", { contains: "2 " }] },
    },
    { name: "named", messages: [inChat], assert: { replies: ["Wait", "1 7: a"] } },
    { name: "named again", messages: [inChat], assert: { replies: ["Wait", "1 7: a"] } },
    { name: "text", messages: ["a"], assert: { replies: ["wait", { contains: "b" }] } },
    { name: "count", messages: ["a"], assert: { replies: [] } },
    { name: "no messages", inputs: { message: "a" } },
  ];
  const { stdout, code } = await kdeps(t, ["test", folder(t, botWith({ telegram: {} }, {}, { tests }))]);
  assert.match(stdout, /PASS one chat\nPASS named\nPASS named again\nFAIL text/);
  assert.match(
    stdout,
    /reply 1 is "Wait", not "wait"\n.*lacks "b".*replies is 2, not 0.*needs the key "messages"/s,
  );
  assert.equal(code, 1);
});

test("the chat-bot template", async (t) => {
  const parent = folder(t);
  await succeeds(t, ["new", "bot", "--template", "chat-bot"], { cwd: parent });
  const cwd = join(parent, "bot");

  await t.test("passes its tests, with no warning", async (t) => {
    const { stdout, stderr } = await succeeds(t, ["test"], { cwd });
    assert.deepEqual([stdout, stderr], ["PASS answers each message\n1 passed, 0 failed\n", ""]);
  });

  await t.test("answers --input, sends a model's text as it is, and remembers the chat", async (t) => {
    const ollama = await model(t, "ollama", ["{{ 1 + 1 }}", "second"]);
    const options = { cwd, home: folder(t), env: { OLLAMA_HOST: ollama.url } };
    const say = (text) =>
      succeeds(t, ["run", ".", "--input", `message=${text}`, "--input", "chatId=1"], options);
    assert.equal((await say("one")).stdout, "{{ 1 + 1 }}\n");
    await say("two");
    const history = ollama.requests.at(-1).json.messages.slice(1);
    assert.deepEqual(
      history.map(({ content }) => content),
      ["one", "{{ 1 + 1 }}", "two"],
    );
  });
});

test("--check names a missing token, and warns of a bot that is open to all", async (t) => {
  const project = folder(t, botWith({ slack: { botToken: "{{ env('MINE') }}" }, telegram: {} }));
  const env = {
    KDEPS_BOT_CONNECTIONS_SLACK_BOT_TOKEN: "xoxb-1",
    KDEPS_BOT_CONNECTIONS_TELEGRAM_BOT_TOKEN: "1:a",
  };
  const { stdout, code } = await kdeps(t, ["run", project, "--check"], { env });
  assert.match(stdout, /slack bot has no appToken/);
  assert.match(stdout, /telegram bot answers anyone/);
  assert.match(stdout, /MINE.*not needed/);
  assert.equal(code, 1);
});

test("a token in a manifest is found when it is packaged, and a template is not", async (t) => {
  const files = botWith({ slack: { appToken: "{{ env('A') }}" }, whatsApp: { accessToken: WRITTEN_TOKEN } });
  const line = files["workflow.yaml"].split("\n").findIndex((text) => text.includes(WRITTEN_TOKEN)) + 1;
  const stderr = await failure(t, ["package", folder(t, files), "--strict"]);
  assert.match(stderr, new RegExp(`workflow.yaml:${line}: a bot's token`));
  assert.ok(!stderr.includes(WRITTEN_TOKEN));
});

function profileWith(t, bot) {
  const { plan } = loadFiles(t, botWith(bot));
  return profileOf(plan, summarise(plan), [], quietIo(t));
}

function documentsOf(profile, options) {
  const { yaml } = kubernetesManifests(profile, { variables: {}, ...options });
  return Object.fromEntries(parseAllDocuments(yaml).map((each) => [each.get("kind"), each.toJS().spec]));
}

test("inspect lists a bot and its variables", (t) => {
  const text = describeUse(profileWith(t, { discord: {} }).summary);
  assert.match(
    text,
    /Bots:\n {2}discord\nVariables that it reads:\n {2}KDEPS_BOT_CONNECTIONS_DISCORD_BOT_TOKEN\n/,
  );
});

test("an image refuses a token in a manifest", (t) => {
  const profile = profileWith(t, { discord: { botToken: WRITTEN_TOKEN } });
  assert.throws(() => refuseSecrets(profile, quietIo(t)), /bot.discord.botToken is a secret/);
});

test("Kubernetes runs a bot as one pod at a time", (t) => {
  const profile = profileWith(t, { telegram: {} });
  const { Deployment, Service } = documentsOf(profile);
  assert.deepEqual([Deployment.replicas, Deployment.strategy, Service], [1, { type: "Recreate" }, undefined]);
  for (const options of [{ replicas: 2 }, { autoscale: { min: 1, max: 2 } }])
    assert.throws(() => documentsOf(profile, options), /must be one replica/);
});

test("Kubernetes gives WhatsApp its port and its fields", (t) => {
  const { Deployment, Service, NetworkPolicy } = documentsOf(profileWith(t, { whatsApp: {} }), {
    networkPolicy: true,
  });
  const [{ env, livenessProbe }] = Deployment.template.spec.containers;
  assert.deepEqual([Service.ports[0].port, NetworkPolicy.ingress[0].ports[0].port], [16396, 16396]);
  assert.deepEqual(
    env.map(({ valueFrom }) => valueFrom.secretKeyRef.key.replace("KDEPS_BOT_CONNECTIONS_WHATSAPP_", "")),
    ["ACCESS_TOKEN", "PHONE_NUMBER_ID", "WEBHOOK_SECRET"],
  );
  assert.equal(livenessProbe, undefined);
});
