// Between plain text and Slack's markup, in which `<…>` is a link or a mention.

const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };

/** With no `<` left, the text cannot hold a mention such as `<!channel>`. */
export function toMarkup(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** What the sender typed, as nearly as the markup tells. */
export function fromMarkup(markup: string): string {
  return markup
    .replace(/<([^<>|]+)(?:\|([^<>]*))?>/g, (_, target: string, label?: string) => spelledOut(target, label))
    .replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] as string);
}

function spelledOut(target: string, label: string | undefined): string {
  if (target.startsWith("@") || target.startsWith("#")) return label ? target[0] + label : target;
  if (target.startsWith("!")) return label || `@${target.slice(1)}`;
  if (!label) return target;
  // Slack makes a link of a typed `example.com` or `me@example.com` by putting a scheme before it.
  const wasTyped = [target, target.replace(/^(?:https?:\/\/|mailto:|tel:)/, "")].includes(label);
  return wasTyped ? label : `${label} (${target})`;
}
