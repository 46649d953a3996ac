"""Running controllers: agents, Gymnasium environments, switching and adaptation."""
