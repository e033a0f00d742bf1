param name string
param location string
param isPrivate bool
param isLake bool = false
param containers array = []
param queues array = []
param shares array = []

resource account 'Microsoft.Storage/storageAccounts@2025-06-01' = {
  name: name
  location: location
  kind: 'StorageV2'
  sku: {
    name: 'Standard_LRS'
  }
  properties: {
    isHnsEnabled: isLake
    allowSharedKeyAccess: false
    allowBlobPublicAccess: false
    defaultToOAuthAuthentication: true
    supportsHttpsTrafficOnly: true
    minimumTlsVersion: 'TLS1_2'
    // Event Grid has no private route to a queue, and comes in as a trusted service.
    networkAcls: {
      bypass: 'AzureServices'
      defaultAction: isPrivate ? 'Deny' : 'Allow'
    }
  }
}

resource container 'Microsoft.Storage/storageAccounts/blobServices/containers@2025-06-01' = [for item in containers: {
  name: '${account.name}/default/${item}'
  properties: {
    publicAccess: 'None'
  }
}]

resource queue 'Microsoft.Storage/storageAccounts/queueServices/queues@2025-06-01' = [for item in queues: {
  name: '${account.name}/default/${item}'
  properties: {}
}]

resource share 'Microsoft.Storage/storageAccounts/fileServices/shares@2025-06-01' = [for item in shares: {
  name: '${account.name}/default/${item}'
  properties: {
    shareQuota: 100
  }
}]

output id string = account.id
