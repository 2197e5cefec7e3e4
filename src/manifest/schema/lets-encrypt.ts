import { Block, Flag, List, Text } from "./builders.ts";

export const LetsEncrypt = Block(
  {
    domain: Text("The host name to get a certificate for."),
    domains: List(Text("A host name."), "More host names, each with a certificate of its own."),
    email: Text("The contact address of the Let's Encrypt account."),
    cacheDir: Text(
      "The folder for the account's key and the certificates. The default is letsencrypt in a packaged agent's home, or else in ~/.kdeps.",
    ),
    staging: Flag("Uses Let's Encrypt's staging directory, whose certificates no client trusts."),
    directoryUrl: Text("The directory URL of an ACME server to use instead of Let's Encrypt."),
    httpChallengeAddr: Text(
      "The address on which HTTP-01 challenges are answered. Empty text turns that listener off. The default is :80.",
    ),
  },
  { description: "Gets HTTPS certificates from Let's Encrypt, and renews them." },
);
