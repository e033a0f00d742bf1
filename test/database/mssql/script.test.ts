import { expect, test } from 'vitest';
import { runScript } from '../../../src/database/mssql/script.js';
import { ContextualizerError } from '../../../src/errors.js';

/** What a server is sent, by each batch's first word. It fails on the second line of a batch that says FAIL. */
async function sentFor(script) {
  const sent = [];
  const server = {
    connection: { isInTransaction: false, batch: async () => [{ depth: 1 }] },
    transfer: {
      async fetch(batch) {
        sent.push(batch.split(/\s/)[0]);
        if (batch.includes('FAIL')) throw new ContextualizerError('No', { cause: { lineNumber: 2 } });
        return [];
      },
    },
    async transaction(work) {
      sent.push('(');
      await work();
      sent.push(')');
    },
  };
  await runScript(server, script);
  return sent.join(' ');
}

test.each([
  ['INSERT t\nGO\nUPDATE t\nGO 2', '( INSERT UPDATE UPDATE )'],
  [
    'INSERT t\nGO\nALTER DATABASE d SET SINGLE_USER WITH ROLLBACK IMMEDIATE\nGO\nUPDATE t',
    '( INSERT ) ALTER ( UPDATE )',
  ],
  ['INSERT t\nGO\nBEGIN TRY DELETE t END TRY BEGIN CATCH ROLLBACK; THROW END CATCH', '( INSERT BEGIN )'],
  ['INSERT t\nGO\nBEGIN TRY DELETE t END TRY BEGIN CATCH END CATCH', 'INSERT BEGIN'],
  ['BEGIN TRAN\nGO\nROLLBACK', 'BEGIN ROLLBACK'],
  ["CREATE PROCEDURE p AS ROLLBACK\nGO\nPRINT 'ROLLBACK'", '( CREATE PRINT )'],
])('runs %j as %s', async (script, expected) => {
  expect(await sentFor(script)).toBe(expected);
});

test.each([
  ['INSERT t\nGO\n\nUPDATE t\nFAIL', /^T-SQL line 5: No\. Nothing was changed\.$/],
  ['CREATE DATABASE d\nGO\nUPDATE t\nFAIL', /^T-SQL line 4: No\. What came before line 3 stays/],
])('says where %j failed, and what stays', async (script, message) => {
  await expect(sentFor(script)).rejects.toThrow(message);
});
