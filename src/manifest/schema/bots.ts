// The schemas of `settings.input.bot`, and of `bot_connections` in config.yaml.
import { Block, Choice, List, Port, Text, Whole } from "./builders.ts";

const botToken = Text("The bot's token.");

/** The fields of each platform's connection. A workflow's block may hold them too. */
const FIELDS = {
  telegram: { botToken },
  discord: { botToken },
  slack: { botToken, appToken: Text("The app-level token for Socket Mode, which starts with xapp-.") },
  whatsapp: {
    phoneNumberId: Text("The ID of the WhatsApp business phone number."),
    accessToken: Text("The access token for Meta's Graph API."),
    webhookSecret: Text("The app secret, with which Meta signs each webhook request."),
    verifyToken: Text(
      "The token that Meta must send when it verifies the webhook. The default is the value of webhookSecret.",
    ),
  },
};

const allowedUsers = List(
  Text("A user's id, an @handle, several of them with commas between, or * for everyone."),
  "The users whom the bot answers, by ID or @handle, or * for everyone. An empty list lets nobody in.",
);

export const Bot = Block(
  {
    executionType: Choice(
      ["polling", "stateless"],
      "With polling, the bot stays connected to its platforms. With stateless, it answers one message from standard input. The default is polling.",
    ),
    allowedUsers,
    maxConcurrent: Whole("How many chats are answered at once. The default is 16.", 1),
    telegram: Block(
      {
        ...FIELDS.telegram,
        allowedUsers,
        pollIntervalSeconds: Whole("How many seconds one request for new messages waits. The default is 30."),
      },
      { description: "Answers on Telegram." },
    ),
    discord: Block(
      {
        ...FIELDS.discord,
        allowedUsers,
        guildId: Text("The ID of a Discord server. Messages from other servers are ignored."),
      },
      { description: "Answers on Discord." },
    ),
    slack: Block(
      { ...FIELDS.slack, allowedUsers },
      { description: "Answers on Slack, in Socket Mode.", withoutEffect: /^(?:mode|signingSecret)$/ },
    ),
    whatsApp: Block(
      { ...FIELDS.whatsapp, allowedUsers, webhookPort: Port("The webhook's port. The default is 16396.") },
      { description: "Answers on WhatsApp." },
    ),
  },
  {
    description: "Settings for a chat bot. They apply when sources includes bot.",
    moves: { whatsapp: "whatsApp" },
  },
);

export const BotConnections = Block(
  {
    telegram: Block(FIELDS.telegram, { description: "The Telegram bot's credentials.", ignoresScalar: true }),
    discord: Block(FIELDS.discord, { description: "The Discord bot's credentials.", ignoresScalar: true }),
    slack: Block(FIELDS.slack, {
      description: "The Slack bot's credentials.",
      ignoresScalar: true,
      withoutEffect: /^signingSecret$/,
    }),
    whatsapp: Block(FIELDS.whatsapp, { description: "The WhatsApp bot's credentials.", ignoresScalar: true }),
  },
  { description: "The tokens of bots, by platform.", moves: { whatsApp: "whatsapp" }, ignoresScalar: true },
);
