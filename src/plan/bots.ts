// What a workflow's settings say of its chat bot.
import type { BotSettings, Settings } from "./plan.ts";

export const BOT_PLATFORMS = ["telegram", "discord", "slack", "whatsapp"] as const;

export type BotPlatform = (typeof BOT_PLATFORMS)[number];

/** A platform's key under `settings.input.bot`. */
export function blockKeyOf(platform: BotPlatform): Exclude<BotPlatform, "whatsapp"> | "whatsApp" {
  return platform === "whatsapp" ? "whatsApp" : platform;
}

/** Undefined unless `bot` is among the input sources. */
export function botOf({ input }: Settings): BotSettings | undefined {
  return input?.sources?.includes("bot") ? input.bot : undefined;
}

/** The platforms that the bot connects to. A stateless bot has none. */
export function platformsOf(settings: Settings): BotPlatform[] {
  const bot = botOf(settings);
  if (!bot || bot.executionType === "stateless") return [];
  return BOT_PLATFORMS.filter((platform) => bot[blockKeyOf(platform)] !== undefined);
}

export const DEFAULT_WEBHOOK_PORT = 16396;

/** Where WhatsApp's webhook listens, if the bot has one. */
export function webhookPortOf(settings: Settings): number | undefined {
  if (!platformsOf(settings).includes("whatsapp")) return undefined;
  return botOf(settings)?.whatsApp?.webhookPort ?? DEFAULT_WEBHOOK_PORT;
}
