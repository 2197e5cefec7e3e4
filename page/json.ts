// Reads the agent's JSON and writes it for people, without rounding a long integer.

export const parseJson = <Shape>(json: string): Shape => JSON.parse(json, keepDigits);

/** Text as it is, and anything else as indented JSON. */
export const showData = (data: unknown): string =>
  typeof data === "string" ? data : JSON.stringify(data ?? null, null, 2);

/** Keeps an integer that is too long for JavaScript as it was sent, in the browsers that can. */
function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };
  const isRounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isRounded && rawJSON && context?.source ? rawJSON(context.source) : value;
}
