# Sends the pipelines and the code to an app that `azd up` or the template has made. It changes no other resource.
name: Deploy

on:
  workflow_dispatch:

permissions:
  contents: read
  id-token: write

concurrency: deploy

jobs:
  deploy:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npm run package
      - uses: azure/login@v2
        with:
          client-id: ${{ vars.AZURE_CLIENT_ID }}
          tenant-id: ${{ vars.AZURE_TENANT_ID }}
          subscription-id: ${{ vars.AZURE_SUBSCRIPTION_ID }}
      - run: >-
          az functionapp deployment source config-zip --resource-group "$GROUP" --name "$APP"
          --src build/contextualizer.zip --build-remote false
        env:
          GROUP: ${{ vars.AZURE_RESOURCE_GROUP }}
          APP: ${{ vars.APP_NAME }}
