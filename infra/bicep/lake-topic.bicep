param name string
param location string
param lakeId string

@description('A storage account can have only one system topic.')
param isNew bool

resource created 'Microsoft.EventGrid/systemTopics@2025-02-15' = if (isNew) {
  name: name
  location: location
  identity: {
    type: 'SystemAssigned'
  }
  properties: {
    source: lakeId
    topicType: 'Microsoft.Storage.StorageAccounts'
  }
}

resource found 'Microsoft.EventGrid/systemTopics@2025-02-15' existing = {
  name: name
}

output name string = name
output id string = found.id
output principalId string = isNew ? created!.identity.principalId : found.identity.principalId
