const DOTENV_NAME = /(?:^|\.)env(?:rc|\.(?:local|dev|development|test|staging|prod|production))?$|^\.env\./i;

/** Whether a file's name is one that dotenv files have, such as `.env`, `.env.local`, `.envrc` or `prod.env`. */
export function isDotenvName(name: string): boolean {
  return DOTENV_NAME.test(name);
}
