// azd runs this before it provisions. It gives the templates only the object id of whoever deploys, but SQL knows a
// service principal by its client id. Unlike AZURE_CLIENT_ID, the token has that id however azd was signed in.
import { Buffer } from 'node:buffer';
import { execFileSync } from 'node:child_process';

const azd = (...words) => execFileSync('azd', words, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

const { token } = JSON.parse(azd('auth', 'token', '--output', 'json'));
const { scp, appid, azp } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString());
// Only a person's token has scopes. Version 1 of a token calls the client appid, and version 2 azp.
if (!scp) azd('env', 'set', 'ADMIN_CLIENT_ID', appid ?? azp);
