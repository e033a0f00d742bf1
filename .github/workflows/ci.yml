name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        node: [20, 22]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm ci
      - run: npm run test:long
      - run: npm run lint
      - run: npm run typecheck
      - run: npm run test:package

  bicep:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: az bicep install
      - name: Compile the templates, and fail on a warning too
        run: |
          status=0
          az bicep build --file infra/bicep/main.bicep --stdout > /dev/null 2> messages.txt || status=$?
          cat messages.txt
          test "$status" -eq 0 && ! grep -q ' : Warning ' messages.txt
      - name: Compile them with the oldest Bicep that docs/deploy.md allows
        run: |
          az bicep install --version v0.33.13
          az bicep build --file infra/bicep/main.bicep --stdout > /dev/null

  sql-server:
    runs-on: ubuntu-latest
    env:
      # The server lives only as long as this job, and only the runner can reach it.
      PASSWORD: Run-${{ github.run_id }}-only
    services:
      sql:
        image: mcr.microsoft.com/mssql/server:2022-latest
        env:
          ACCEPT_EULA: Y
          MSSQL_SA_PASSWORD: Run-${{ github.run_id }}-only
        ports: ['1433:1433']
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - name: Create a database, once the server is up
        run: |
          export SQL_CONNECTION_STRING="Server=127.0.0.1;User Id=sa;Password=$PASSWORD;TrustServerCertificate=true"
          timeout 120 sh -c 'until node dist/cli/main.js sql "CREATE DATABASE contract"; do sleep 3; done'
          node dist/cli/main.js sql "ALTER DATABASE contract SET CHANGE_TRACKING = ON"
          SQL_CONNECTION_STRING="$SQL_CONNECTION_STRING;Database=contract" node dist/cli/main.js sql --file sql/state-tables.sql
      - run: npm run test:contract
        env:
          TEST_SQL_CONNECTION_STRING: Server=127.0.0.1;Database=contract;User Id=sa;Password=${{ env.PASSWORD }};TrustServerCertificate=true
