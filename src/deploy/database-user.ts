import { literal } from '../database/mssql/statements/quoting.js';

export interface AppIdentity {
  name: string;
  clientId: string;
  principalId: string;
}

/**
 * T-SQL that gives the identity a user and its roles, and may be run again.
 *
 * The user is found by its SID, which is the client id. After `azd down`, the new identity has the old one's name but
 * another SID. The old user may own schemas and so cannot be dropped; the new one then gets a longer name.
 * Azure SQL Database takes the SID as given. A Managed Instance (engine edition 8) has to look the identity up.
 */
export function userScript({ name, clientId, principalId }: AppIdentity, mayCreateTables: boolean): string {
  const memberships = ['db_datareader ADD', 'db_datawriter ADD', `db_ddladmin ${mayCreateTables ? 'ADD' : 'DROP'}`];
  return `DECLARE @sid varbinary(16) = CONVERT(varbinary(16), CONVERT(uniqueidentifier, ${literal(clientId)}));
DECLARE @user sysname = (SELECT TOP 1 name FROM sys.database_principals WHERE type = 'E' AND SUBSTRING(sid, 1, 16) = @sid);
DECLARE @statement nvarchar(max);
IF @user IS NULL
BEGIN
  SET @user = ${literal(name)};
  IF DATABASE_PRINCIPAL_ID(@user) IS NOT NULL SET @user = ${literal(`${name}-${clientId.slice(0, 8)}`)};
  SET @statement = N'CREATE USER ' + QUOTENAME(@user) + CASE
    WHEN CONVERT(int, SERVERPROPERTY('EngineEdition')) <> 8 THEN N' WITH SID = ' + CONVERT(nvarchar(40), @sid, 1) + N', TYPE = E'
    WHEN @user = ${literal(name)} THEN N' FROM EXTERNAL PROVIDER'
    ELSE N' FROM EXTERNAL PROVIDER WITH OBJECT_ID = ' + QUOTENAME(${literal(principalId)}, '''')
  END;
  EXEC(@statement);
END;
${memberships.map((change) => `SET @statement = N'ALTER ROLE ${change} MEMBER ' + QUOTENAME(@user);\nEXEC(@statement);`).join('\n')}`;
}
