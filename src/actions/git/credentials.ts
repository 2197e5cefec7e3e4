// Keeps the credentials of repositories' URLs out of results and errors.

// Over HTTP a token often stands where the user's name goes, or in the query, so all of both is taken out.
const HTTP_USER = /(\bhttps?:\/\/)[^\s/]*@/gi;
const HTTP_QUERY = /(\bhttps?:\/\/[^\s?'"]*)\?[^\s'"]*/gi;
const OTHER_PASSWORD = /(:\/\/[^\s/:@]*):[^\s/]*@/g;
// A shorter name is more likely a person's than a token.
const SHORTEST_TOKEN = 16;

export function withoutCredentials(text: string): string {
  return text.replace(HTTP_USER, "$1").replace(HTTP_QUERY, "$1").replace(OTHER_PASSWORD, "$1@");
}

/** The password or token in a URL, as it is written there. */
export function credentialOf(url: string): string | undefined {
  const [, user = "", password] = /^[\w+.-]+:\/\/([^/:]*)(?::([^/]*))?@/.exec(url) ?? [];
  return password || (user.length >= SHORTEST_TOKEN ? user : undefined);
}
