// Finds a platform's tokens: in the environment, else in config.yaml, else in the platform's block of the workflow.
import { connectionVariable, findConnection } from "../../actions/settings.ts";
import type { AgentHost } from "../../engine/host.ts";
import { type BotPlatform, blockKeyOf } from "../../plan/bots.ts";
import { UserError } from "../../platform/errors.ts";
import type { PlatformSetting } from "./platform.ts";

/** The fields without which a platform does not start. The first tells one bot on that platform from another. */
export const REQUIRED_FIELDS: Record<BotPlatform, readonly [string, ...string[]]> = {
  telegram: ["botToken"],
  discord: ["botToken"],
  slack: ["botToken", "appToken"],
  whatsapp: ["phoneNumberId", "accessToken", "webhookSecret"],
};

export function isSecretField(name: string): boolean {
  return /(?:Token|Secret)$/.test(name);
}

export function credentialsOf(
  platform: BotPlatform,
  host: AgentHost,
): Pick<PlatformSetting, "field" | "secret"> {
  const block = host.settings.input?.bot?.[blockKeyOf(platform)];

  function field(name: string): string | undefined {
    // A token that was read from a file often ends in a line break.
    const value =
      findConnection(host, "bot", platform, [name])?.[name]?.trim() || String(block?.[name] ?? "").trim();
    if (isSecretField(name)) host.secrets.add(value);
    return value || undefined;
  }

  function secret(name: string): string {
    const value = field(name);
    if (value === undefined)
      throw new UserError(`The ${platform} bot has no ${name}`, {
        hint: `Set ${connectionVariable("bot", platform, name)}, or bot_connections.${platform}.${name} in config.yaml.`,
      });
    return value;
  }

  return { field, secret };
}
