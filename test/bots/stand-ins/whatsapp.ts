// WhatsApp's Cloud API on loopback, written from its documentation: the Graph API, and Meta's calls to the webhook.
import { sign } from "@octokit/webhooks-methods";
import { send, standIn } from "../../support/http.ts";
import { freePort } from "../../support/sandbox.ts";

const NUMBER_ID = "106540000000001";
const ACCESS_TOKEN = "EAA-stand-in-access-token";
const APP_SECRET = "stand-in-app-secret";
const OLDEST_VERSION = 21;
// Meta repeats a delivery ever less often, for days.
const REPEAT_MS = 100;

/** The bot must be given `options.webhookPort`. With `ca`, the webhook is called over HTTPS. */
export async function whatsAppStandIn(t, { ca } = {}) {
  const webhookPort = await freePort();
  const webhook = `${ca ? "https" : "http"}://127.0.0.1:${webhookPort}`;
  const [replies, statuses, failures] = [[], [], []];
  let count = 0;
  let isOver = false;
  t.after(() => {
    isOver = true;
  });

  const { server, url, requests } = await standIn(t, ({ method, url: path, headers, json }, response) => {
    const refuse = (status, code, message) =>
      response
        .writeHead(status, { "content-type": "application/json" })
        .end(JSON.stringify({ error: { message, type: "OAuthException", code } }));
    const [, version, id, edge] = /^\/v(\d+)\.0\/(\d+)(\/messages)?(?:\?|$)/.exec(path) ?? [];
    const token = headers.authorization?.replace("Bearer ", "");
    if (token !== ACCESS_TOKEN) return refuse(401, 190, `Malformed access token ${token}`);
    if (!(Number(version) >= OLDEST_VERSION)) return refuse(400, 2635, "This version has expired");
    if (id !== NUMBER_ID) return refuse(400, 100, "There is no object with this ID");
    if (method === "GET" && !edge) return { id };
    if (failures.length > 0) return refuse(...failures.shift(), "Try again later");
    const { messaging_product, recipient_type, to, recipient, type, text } = json;
    const isAddressed = recipient_type === "group" ? to : !/\./.test(to ?? "") && (to ?? recipient);
    if (messaging_product !== "whatsapp" || type !== "text" || !isAddressed)
      return refuse(400, 100, "Invalid parameter");
    if (!text.body || text.body.length > 4096)
      return refuse(400, 100, "text.body must have 1 to 4096 characters");
    replies.push({ chatId: to ?? recipient, text: text.body });
    return { messaging_product, messages: [{ id: `wamid.${++count}` }] };
  });

  /** One attempt, signed as Meta signs it, which is as GitHub does. */
  const post = async (body, secret = APP_SECRET) => {
    const headers = { "content-type": "application/json", "x-hub-signature-256": await sign(secret, body) };
    return send(webhook, "/webhook", { body, headers, ca });
  };
  /** Sends a change until it is answered with 200. */
  const deliver = async (value, phoneNumberId = NUMBER_ID) => {
    const metadata = { phone_number_id: phoneNumberId };
    const changes = [{ field: "messages", value: { messaging_product: "whatsapp", metadata, ...value } }];
    const body = JSON.stringify({ object: "whatsapp_business_account", entry: [{ id: "1", changes }] });
    while (!isOver) {
      const { status } = await post(body).catch(() => ({}));
      statuses.push(status);
      if (status === 200) return;
      await new Promise((resolve) => setTimeout(resolve, REPEAT_MS));
    }
  };

  return {
    env: {
      KDEPS_WHATSAPP_URL: url,
      KDEPS_BIND_HOST: "127.0.0.1",
      KDEPS_BOT_CONNECTIONS_WHATSAPP_PHONE_NUMBER_ID: NUMBER_ID,
      KDEPS_BOT_CONNECTIONS_WHATSAPP_ACCESS_TOKEN: ACCESS_TOKEN,
      KDEPS_BOT_CONNECTIONS_WHATSAPP_WEBHOOK_SECRET: APP_SECRET,
    },
    options: { webhookPort },
    webhook,
    replies,
    requests,
    /** What the webhook answered to each attempt of `deliver` and `say`. */
    statuses,
    post,
    deliver,
    /** A `chatId` that is not the sender's number is a group's. Other members go into the message as they are. */
    say({ chatId, userId = chatId ?? "15550001111", text, ...rest }) {
      const group = chatId && chatId !== userId ? { group_id: chatId } : {};
      const message = { id: `wamid.${++count}`, from: userId, type: "text", text: { body: text } };
      return deliver({ messages: [{ ...message, ...group, ...rest }] });
    },
    drop: () => server.closeAllConnections(),
    /** Has the next reply refused with an HTTP status and one of Meta's codes. */
    failNext: (status, code) => failures.push([status, code]),
  };
}
