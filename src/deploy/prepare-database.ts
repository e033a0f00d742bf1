import { loadExampleGraph } from '../demo/seed.js';
import { ContextualizerError, messageOf } from '../errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { withDatabase } from '../runtime/with-database.js';
import { userScript } from './database-user.js';
import { required, type Outputs } from './outputs.js';
import { patiently } from './patiently.js';
import type { ResourceManager } from './resource-manager.js';
import { stateTablesScript } from './state-tables.js';

const SQL_API = '2025-01-01';

/** Makes the app's user, and the tables that it may not make itself. The firewall lets this machine in meanwhile. */
export async function prepareDatabase(runtime: Runtime, outputs: Outputs, azure: ResourceManager): Promise<void> {
  const mayCreateTables = outputs.APP_MAY_CREATE_TABLES !== 'no';
  const identity = {
    name: required(outputs, 'APP_IDENTITY_NAME'),
    clientId: required(outputs, 'APP_IDENTITY_CLIENT_ID'),
    principalId: required(outputs, 'APP_IDENTITY_PRINCIPAL_ID'),
  };
  const script = userScript(identity, mayCreateTables);
  const prepare = (): Promise<void> =>
    withDatabase(runtime, async (database) => {
      await database.runScript(script);
      if (!mayCreateTables) await database.runScript(stateTablesScript());
      if (outputs.DEMO_SILVER_URL) await loadExampleGraph(database);
    });

  const rule = `${outputs.DATABASE_FIREWALL_ID}/post-deploy`;
  let allowed: string | undefined;
  async function letIn(error: unknown): Promise<boolean> {
    const address = /IP address '([\d.]+)' is not allowed/.exec(messageOf(error))?.[1];
    if (!address || !outputs.DATABASE_FIREWALL_ID) return false;
    if (address !== allowed)
      await azure.call('PUT', rule, SQL_API, { properties: { startIpAddress: address, endIpAddress: address } });
    allowed = address;
    return true;
  }

  try {
    await patiently(runtime, prepare, letIn);
    runtime.log.info('The app has its database user.');
  } catch (error) {
    const scripts = mayCreateTables ? 'this' : 'sql/state-tables.sql, and this';
    throw new ContextualizerError(
      `The database was not prepared: ${messageOf(error)}\nHave the database's administrator run ${scripts}:\n${script}`,
    );
  } finally {
    if (allowed) await azure.call('DELETE', rule, SQL_API);
  }
}
