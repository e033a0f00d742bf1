param accountName string
param principalId string
param principalType string = 'ServicePrincipal'
param accountRoles array = []

@description('Objects with container and role.')
param containerRoles array = []

resource account 'Microsoft.Storage/storageAccounts@2025-06-01' existing = {
  name: accountName
}

resource containers 'Microsoft.Storage/storageAccounts/blobServices/containers@2025-06-01' existing = [for item in containerRoles: {
  name: '${accountName}/default/${item.container}'
}]

resource onAccount 'Microsoft.Authorization/roleAssignments@2022-04-01' = [for role in accountRoles: {
  name: guid(account.id, principalId, role)
  scope: account
  properties: {
    principalId: principalId
    principalType: principalType
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', role)
  }
}]

resource onContainer 'Microsoft.Authorization/roleAssignments@2022-04-01' = [for (item, index) in containerRoles: {
  name: guid(account.id, item.container, principalId, item.role)
  scope: containers[index]
  properties: {
    principalId: principalId
    principalType: principalType
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', item.role)
  }
}]

output location string = account.location
