// The schemas of `settings.input.bot`, and of `bot_connections` in config.yaml.
import { Block, Choice, List, Port, Text, Whole } from "./builders.ts";

const botToken = Text("The bot's token.");

/** The fields of each platform's connection. A workflow's block may hold them too. */
const FIELDS = {
  telegram: { botToken },
  discord: { botToken },
  slack: { botToken, appToken: Text("The app-level token for Socket Mode, which starts with xapp-.") },
  whatsapp: {
    phoneNumberId: Text("The id of the business phone number."),
    accessToken: Text("The token for the Graph API."),
    webhookSecret: Text("The app's secret, which signs each delivery."),
    verifyToken: Text("What the webhook's handshake must send; webhookSecret by default."),
  },
};

const allowedUsers = List(
  Text("A user's id, an @handle, several of them with commas between, or * for everyone."),
  "Who is answered. An empty list lets nobody in.",
);

export const Bot = Block(
  {
    executionType: Choice(
      ["polling", "stateless"],
      "polling, the default, stays connected. stateless answers one message from the standard input.",
    ),
    allowedUsers,
    maxConcurrent: Whole("How many chats are answered at once; 16 by default.", 1),
    telegram: Block(
      {
        ...FIELDS.telegram,
        allowedUsers,
        pollIntervalSeconds: Whole("How long one request for new messages waits; 30 by default."),
      },
      { description: "Answers on Telegram." },
    ),
    discord: Block(
      { ...FIELDS.discord, allowedUsers, guildId: Text("The only server whose messages are answered.") },
      { description: "Answers on Discord." },
    ),
    slack: Block(
      { ...FIELDS.slack, allowedUsers },
      { description: "Answers on Slack, in Socket Mode.", withoutEffect: /^(?:mode|signingSecret)$/ },
    ),
    whatsApp: Block(
      { ...FIELDS.whatsapp, allowedUsers, webhookPort: Port("The webhook's port; 16396 by default.") },
      { description: "Answers on WhatsApp." },
    ),
  },
  { description: "The bot source.", moves: { whatsapp: "whatsApp" } },
);

export const BotConnections = Block(
  {
    telegram: Block(FIELDS.telegram, { ignoresScalar: true }),
    discord: Block(FIELDS.discord, { ignoresScalar: true }),
    slack: Block(FIELDS.slack, { ignoresScalar: true, withoutEffect: /^signingSecret$/ }),
    whatsapp: Block(FIELDS.whatsapp, { ignoresScalar: true }),
  },
  { description: "The tokens of bots, by platform.", moves: { whatsApp: "whatsapp" }, ignoresScalar: true },
);
