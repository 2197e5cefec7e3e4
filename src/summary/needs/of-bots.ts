// What a bot needs from its host: each platform's tokens.
import { connectionVariable } from "../../actions/settings.ts";
import { REQUIRED_FIELDS } from "../../doors/bots/credentials.ts";
import { BOT_PLATFORMS, type BotPlatform, blockKeyOf, platformsOf } from "../../plan/bots.ts";
import type { WorkflowPlan } from "../../plan/plan.ts";
import type { Need } from "./need.ts";

export function needsOfBots(agent: WorkflowPlan): Need[] {
  return platformsOf(agent.settings).map((platform) => {
    const variables = botVariables(agent, platform);
    const where =
      variables.length > 0 ? `: ${variables.join(" and ")}, or bot_connections in config.yaml` : "";
    const text = `the ${platform} bot's connection${where}`;
    return { kind: "connection", name: platform, text, trial: { type: "bot", platform } };
  });
}

/** The variables for those of a platform's required fields that the workflow does not give itself. */
export function botVariables({ settings, lateSettings }: WorkflowPlan, platform: BotPlatform): string[] {
  const key = blockKeyOf(platform);
  const isWritten = (field: string): boolean =>
    Boolean(settings.input?.bot?.[key]?.[field]) ||
    lateSettings.some(({ path }) => path.join(".") === `input.bot.${key}.${field}`);
  return REQUIRED_FIELDS[platform].flatMap((field) =>
    isWritten(field) ? [] : connectionVariable("bot", platform, field),
  );
}

/** The variable that outranks a setting such as `input.bot.slack.appToken`. */
export function outrankingBotVariable(setting: string): string | undefined {
  for (const platform of BOT_PLATFORMS)
    for (const field of REQUIRED_FIELDS[platform])
      if (setting === `input.bot.${blockKeyOf(platform)}.${field}`)
        return connectionVariable("bot", platform, field);
  return undefined;
}
