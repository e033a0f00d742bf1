param suffix string
param location string
param principalId string
param alertEmail string

var metricsPublisher = '3913510d-42f4-4e42-8a64-420c390055eb'
var passes = 'traces | where message startswith \'{"event":"contextualizer.pass"\' | extend pass = parse_json(message)'
var ages = 'traces | where message startswith \'{"event":"contextualizer.expect"\' | extend age = parse_json(message)'

var alerts = [
  {
    name: 'failing-passes'
    description: 'A pass failed, or a function did. Run "contextualizer status" for the cause and the remedy.'
    window: 'PT15M'
    query: 'union (${passes} | where pass.status == "failed"), (requests | where success == false and (isempty(url) or toint(resultCode) >= 500))'
  }
  {
    name: 'lag'
    description: 'A pipeline has not caught up with its source for a day, or no pass has run.'
    window: 'P1D'
    query: 'union (${passes} | summarize n = countif(tostring(pass.status) in ("applied", "idle") and isnull(pass.behind)) by tostring(pass.pipeline)), (${passes} | summarize n = count()) | where n == 0'
  }
  {
    name: 'stale'
    description: 'The newest row of a pipeline is older than it expects. See whether its source has fallen silent.'
    // Each pipeline's latest record counts, so that the alert lasts between ticks that are hours apart.
    window: 'P1D'
    query: '${ages} | extend pipeline = tostring(age.pipeline), state = tostring(age.status) | summarize arg_max(timestamp, state) by pipeline | where state == "stale"'
  }
  {
    name: 'poison-messages'
    description: 'An event failed five times and went to a poison queue. The timer still brings its data.'
    window: 'PT15M'
    query: 'traces | where message has "MaxDequeueCount" and message has "poison"'
  }
]

resource workspace 'Microsoft.OperationalInsights/workspaces@2025-02-01' = {
  name: 'log-${suffix}'
  location: location
  properties: {
    retentionInDays: 30
    sku: {
      name: 'PerGB2018'
    }
  }
}

// With local authentication off, the connection string is an address and not a secret.
resource insights 'Microsoft.Insights/components@2020-02-02' = {
  name: 'appi-${suffix}'
  location: location
  kind: 'web'
  properties: {
    Application_Type: 'web'
    WorkspaceResourceId: workspace.id
    DisableLocalAuth: true
  }
}

resource publishing 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  name: guid(insights.id, principalId, metricsPublisher)
  scope: insights
  properties: {
    principalId: principalId
    principalType: 'ServicePrincipal'
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', metricsPublisher)
  }
}

resource mail 'Microsoft.Insights/actionGroups@2023-01-01' = if (!empty(alertEmail)) {
  name: 'ag-${suffix}'
  location: 'global'
  properties: {
    groupShortName: 'context'
    enabled: true
    emailReceivers: [
      {
        name: 'operator'
        emailAddress: alertEmail
      }
    ]
  }
}

resource rules 'Microsoft.Insights/scheduledQueryRules@2023-12-01' = [for alert in alerts: {
  name: '${alert.name}-${suffix}'
  location: location
  kind: 'LogAlert'
  properties: {
    description: alert.description
    enabled: true
    severity: 2
    scopes: [insights.id]
    evaluationFrequency: 'PT15M'
    windowSize: alert.window
    autoMitigate: true
    skipQueryValidation: true
    criteria: {
      allOf: [
        {
          query: alert.query
          timeAggregation: 'Count'
          operator: 'GreaterThan'
          threshold: 0
        }
      ]
    }
    actions: {
      actionGroups: empty(alertEmail) ? [] : [mail.id]
    }
  }
}]

output connectionString string = insights.properties.ConnectionString
