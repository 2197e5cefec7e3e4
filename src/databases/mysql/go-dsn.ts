// Go's MySQL driver writes an address as `user:password@tcp(host:port)/database?options`, with nothing escaped in the
// login. Every part but the slash is optional.
const DSN = /^(?!\w+:\/\/)(?:(.*)@)?(?:(tcp[46]?|unix)(?:\((.*)\))?)?\/(.*)$/s;
const VALUE = /(\{\{.*?\}\}|\$\{\w+\})/gs;

/**
 * The URL for such an address. Any other text is given back. With `isTemplate`, each `{{ }}` and `${NAME}` is left for
 * whoever fills it in to escape.
 */
export function urlOfGoDsn(text: string, isTemplate = false): string {
  const parts = DSN.exec(text);
  // An address within a `{{ }}`, such as a variable's default, is converted once it has been evaluated.
  if (!parts || (isTemplate && !DSN.test(text.replace(VALUE, "x")))) return text;
  const [, login = "", network, address = "", rest] = parts;
  const escaped = (isTemplate ? login.split(VALUE) : [login]).map((part, at) =>
    at % 2 === 1 ? part : encodeURIComponent(part.toWellFormed()).replaceAll("%3A", ":"),
  );
  const server =
    network === "unix" ? `unix(${address || "/tmp/mysql.sock"})` : address.replace(/^(?=:|$)/, "127.0.0.1");
  return `mysql://${escaped.join("")}@${server}/${rest}`;
}
