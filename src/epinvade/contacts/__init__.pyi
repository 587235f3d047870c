from .areas import Areas as Areas
from .areas import read_areas as read_areas
from .example import generate_example as generate_example
