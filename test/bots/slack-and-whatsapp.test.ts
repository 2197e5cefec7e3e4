import assert from "node:assert/strict";
import { test } from "node:test";
import { KDEPS, listen } from "../support/kdeps.ts";
import { workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { slackStandIn } from "./stand-ins/slack.ts";
import { whatsAppStandIn } from "./stand-ins/whatsapp.ts";

test("one agent answers on Slack and WhatsApp through dropped connections, and ends on SIGTERM", async (t) => {
  const [slack, meta] = [await slackStandIn(t), await whatsAppStandIn(t)];
  const bot = { allowedUsers: ["*"], slack: {}, whatsApp: meta.options };
  const files = workflow(
    { botReply: { text: "Got {{ get('message') }}" } },
    { input: { sources: ["bot"], bot } },
  );
  const agent = await listen(t, [...KDEPS, "run", folder(t, files)], { env: { ...slack.env, ...meta.env } });
  for (const service of [slack, meta]) {
    service.say({ text: "a<b" });
    await eventually(() => service.replies.length === 1, "the first reply");
    service.drop();
    service.say({ text: "more" });
    await eventually(() => service.replies.length === 2, "the second reply");
    assert.deepEqual(
      service.replies.map(({ text }) => text),
      ["Got a<b", "Got more"],
    );
  }
  assert.equal((await agent.stop()).code, 0);
});
