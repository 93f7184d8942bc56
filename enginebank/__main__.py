from enginebank.cli import main

main()
