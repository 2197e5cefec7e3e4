// WhatsApp's Cloud API: messages come to a webhook, and replies go through the Graph API.

import { HttpClient } from "../../net/http/http.pack.ts";
import { DEFAULT_WEBHOOK_PORT } from "../../plan/bots.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import { warnOnce } from "../../platform/log/warn-once.ts";
import { apiRoot } from "./api-requests.ts";
import type { BotConnection, ChatMessage, ChatPlatform, PlatformSetting } from "./platform.ts";
import { sendPatiently } from "./recovery.ts";
import { readDelivery } from "./whatsapp/delivery.ts";
import { callGraph, failureOf, GRAPH_VERSION, WRONG_TOKEN } from "./whatsapp/graph.ts";
import { openListener } from "./whatsapp/listener.ts";
import { answer } from "./whatsapp/webhook.ts";

export const platform: ChatPlatform = { longestText: 4096, connect };

async function connect({ host, options, field, secret, receive }: PlatformSetting): Promise<BotConnection> {
  const { log } = host;
  const phoneNumberId = secret("phoneNumberId");
  if (!/^\d+$/.test(phoneNumberId)) {
    throw new UserError("WhatsApp's phoneNumberId must be digits only", {
      hint: 'It is the "Phone number ID" on the Meta app\'s API Setup page, not the phone number.',
    });
  }
  const accessToken = secret("accessToken");
  const origin = apiRoot(host, "KDEPS_WHATSAPP_URL", "https://graph.facebook.com");
  const appSecret = secret("webhookSecret");
  const verifyToken = field("verifyToken") ?? appSecret;

  let isReceiving = true;
  const deliver = (body: Buffer): boolean => {
    if (!isReceiving) return false;
    const { messages, failures } = readDelivery(body, phoneNumberId);
    for (const reason of failures)
      warnOnce(log, `WhatsApp did not deliver a reply: ${shortened(reason, 300)}`);
    // None is taken after one that is refused, so that they keep their order when Meta sends them again.
    return messages.every((message) => receive(message));
  };
  const listener = await openListener(host, options.webhookPort ?? DEFAULT_WEBHOOK_PORT, (exchange) =>
    answer(exchange, { secret: appSecret, verifyToken, log, deliver }),
  );

  const http = new HttpClient(host.environment, host.tracer);
  const graph = { http, accessToken, url: `${origin}/${GRAPH_VERSION}/${phoneNumberId}` };
  const open = new AbortController();
  // Only a wrong token is reported here: one that can send may still lack the permission to read the number.
  const tokenCheck = callGraph(graph, "?fields=id", undefined, open.signal).catch((error: unknown) => {
    const { problem, advice } = failureOf(error);
    if (problem === WRONG_TOKEN) log.warn(`Replies on WhatsApp will fail: ${problem}\n${advice}`);
  });

  return {
    problem: undefined,
    send(message, text, given) {
      const signal = AbortSignal.any([given, open.signal]);
      const reply = {
        messaging_product: "whatsapp",
        ...recipientOf(message),
        type: "text",
        text: { body: text },
      };
      return sendPatiently("WhatsApp", () => callGraph(graph, "/messages", reply, signal), failureOf, signal);
    },
    stopReceiving() {
      isReceiving = false;
      listener.stopAccepting();
    },
    async close() {
      open.abort();
      listener.close();
      await tokenCheck;
      await http.close();
    },
  };
}

function recipientOf({ chatId, userId }: ChatMessage): object {
  if (chatId !== userId) return { recipient_type: "group", to: chatId };
  // In `to`, a business-scoped user id such as US.1349 would be read as a phone number.
  return /^[A-Z]{2}\./.test(chatId) ? { recipient_type: "individual", recipient: chatId } : { to: chatId };
}
