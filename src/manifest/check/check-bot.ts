// Checks `settings.input.bot` against the rest of a workflow's settings.
import { BOT_PLATFORMS, blockKeyOf, botOf, platformsOf } from "../../plan/bots.ts";
import type { LateSetting, Settings } from "../../plan/plan.ts";
import type { Reporter } from "../reporter.ts";
import { entryAt, type Node, nodeAt } from "../source/node.ts";

/** `input` is the node of `settings.input`. This also completes `settings`, where a list of users was left empty. */
export function checkBot(
  input: Node | undefined,
  { settings, lateSettings }: { settings: Settings; lateSettings: LateSetting[] },
  report: Reporter,
): void {
  const node = nodeAt(input, "bot");
  const key = entryAt(input, "bot")?.key;
  if (!settings.input?.sources?.includes("bot")) {
    if (node) report.warn(key, "input.bot has no effect", "Add bot to input.sources.");
    return;
  }
  const bot = botOf(settings);
  if (!node) {
    const hint = "Add one such as bot: { telegram: {} }, or bot: { executionType: stateless }.";
    report.error(nodeAt(input, "sources") ?? input, 'The bot source needs the key "bot" beside it', hint);
  }
  if (!bot) return;

  const mode = nodeAt(node, "executionType");
  if (lateSettings.some(({ path }) => path.join(".") === "input.bot.executionType")) {
    const hint = "To choose by the environment, use a Jinja {% if %} around it.";
    report.error(mode, "executionType must be polling or stateless, and cannot be a template", hint);
  } else if (bot.executionType === "stateless") {
    if (settings.apiServer || settings.webServer)
      report.warn(
        mode,
        "A stateless bot has no effect beside a server",
        "Remove the server, or use polling.",
      );
  } else if (platformsOf(settings).length === 0) {
    const keys = BOT_PLATFORMS.map(blockKeyOf).join(", ");
    report.error(key, "A polling bot needs a platform", `Add one of ${keys}, as in telegram: {}.`);
  }

  // A key with no value usually counts as absent, but here that would let everyone in.
  if (entryAt(node, "allowedUsers")) bot.allowedUsers ??= [];
  for (const name of BOT_PLATFORMS.map(blockKeyOf)) {
    const block = bot[name];
    const written = nodeAt(node, name) ?? nodeAt(node, name.toLowerCase());
    if (block && entryAt(written, "allowedUsers")) block.allowedUsers ??= [];
    // An unknown key is only a warning elsewhere, but a misspelt list would leave the bot open.
    if (block && !block.allowedUsers) refuseMisspeltList(written, report);
  }
  if (!bot.allowedUsers) refuseMisspeltList(node, report);
}

function refuseMisspeltList(block: Node | undefined, report: Reporter): void {
  for (const [name, { key }] of block?.kind === "map" ? block.entries : [])
    if (/^al+ow(?:ed)?[-_]?users?$/i.test(name) && name.toLowerCase() !== "allowedusers")
      report.error(key, `"${name}" would not limit who is answered`, 'Write "allowedUsers".');
}
