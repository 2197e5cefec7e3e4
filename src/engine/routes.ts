// Matches a path against a route's pattern, such as `/items/:id`.

/** Gives a path's captured parameters, as they are spelled in it, or undefined when it does not match. */
export type RouteMatcher = (path: string) => Map<string, string> | undefined;

/** `:name` matches one segment and captures it, an inner `*` matches one, and a final `*` the rest, even nothing. */
export function compileRoute(pattern: string): RouteMatcher {
  const wanted = pattern.split("/");
  const takesRest = wanted.at(-1) === "*";
  if (takesRest) wanted.pop();

  return (path) => {
    const segments = path.split("/");
    if (takesRest ? segments.length < wanted.length : segments.length !== wanted.length) return undefined;
    const captured = new Map<string, string>();
    for (const [index, part] of wanted.entries()) {
      const segment = segments[index] as string;
      const isParameter = part.length > 1 && part.startsWith(":");
      if (isParameter || part === "*" ? segment === "" : segment !== part) return undefined;
      if (isParameter) captured.set(part.slice(1), segment);
    }
    return captured;
  };
}
